"""/price/columns: many smiles, with no object for each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.sabr.answers import model_notices
from app.sabr.column_fields import LEVELS, ColumnsAnswer, ColumnsRequest, Rows, read_rows
from app.sabr.greeks import GREEK_FIELDS, greek_notices
from app.sabr.schemas import SabrParameters
from app.smiles.answers import check_priced_strikes, warnings
from app.smiles.schemas import WORK_PER_STRIKE
from app.web.call import Call, Result
from app.web.routing import Router
from service_core import SabrColumns, solve_columns
from service_core.errors import BEYOND_FLOATING_POINT, Notice
from service_core.market.options import OptionType
from service_core.market.units import doubt_discount_factor
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.sabr.columns import checks_of
from service_core.sabr.model import Boundary
from service_core.sabr.solver import DEFAULT_NUMERICS, FREE_WORK, SOLVES, USUAL_WORK

router = Router()

_Indices = NDArray[np.intp]
# A part's densities are held all at once, and its strikes are read with no pause.
_ROWS_PER_PART, _STRIKES_PER_PART = 2048, 50_000
_ATM_SOLVES = 4


@router.post("/price/columns", "Price on SABR smiles in columns", ColumnsAnswer, csv=True)
def price_columns(request: ColumnsRequest, call: Call) -> Result:
    """The numbers of /price, and the fastest way to many of them. A bad row fails alone."""
    rows = read_rows(request, call.settings)
    call.reserve(_work(rows, request.greeks))
    names = ("prices", "normal_vols", *(GREEK_FIELDS if request.greeks else ()))
    tables = {name: np.full(rows.strikes.shape, np.nan) for name in names}
    found = _Found(rows, tables, np.full(len(rows.strikes), np.nan), defaultdict(set), {})
    for part in _parts(rows):
        checkpoint()
        found.price(part)
    return found.answer()


def _work(rows: Rows, with_greeks: bool) -> float:
    """It takes no smile to be steep. The meter counts the finer grids of those that are."""
    is_free = rows.boundaries == [*Boundary].index(Boundary.FREE)
    each = np.where(is_free & (rows.sabr["beta"] > 0.0), FREE_WORK, USUAL_WORK)
    solves = np.where(np.isnan(rows.sabr["alpha"]), _ATM_SOLVES, 1) + SOLVES * with_greeks
    readings = rows.strikes.size * (1 + SOLVES * with_greeks)
    return float((each * solves)[rows.failures.is_good].sum()) + WORK_PER_STRIKE * readings


def _parts(rows: Rows) -> Iterator[_Indices]:
    """Good rows that give the same fields, and have the same boundary and option type."""
    keys = rows.kinds * (len(Boundary) + 1) + rows.boundaries
    for name in (*LEVELS, "shift", "accrual_start", "decay"):
        keys = 2 * keys + np.isnan(rows.sabr[name])
    is_good = rows.failures.is_good.copy()
    each = min(_ROWS_PER_PART, _STRIKES_PER_PART // rows.strikes.shape[1]) or 1
    for key in np.unique(keys[is_good]):
        alike = np.flatnonzero(is_good & (keys == key))
        yield from np.split(alike, range(each, alike.size, each))


@dataclass(frozen=True)
class _Found:
    """The answer, as it is filled in. A warning has its rows, and the first row's messages."""

    rows: Rows
    tables: dict[str, Floats]
    alphas: Floats
    warned: defaultdict[str, set[int]]
    messages: dict[str, tuple[int, str]]

    def price(self, part: _Indices) -> None:
        rows, first = self.rows, part[0]
        given = {name: one[part] for name, one in rows.sabr.items() if not np.isnan(one[first])}
        boundary = [*Boundary][rows.boundaries[first]] if rows.boundaries[first] >= 0 else None
        solved = solve_columns(**given, boundary=boundary or Boundary.ABSORBING)
        for row, error in solved.errors.items():
            rows.failures.add(int(part[row]), *error.faults[0])
        strikes, kind = rows.strikes[part], [*OptionType][rows.kinds[first]]
        values = {"prices": solved.prices(strikes, kind)}
        if "delta" in self.tables:
            greeks = solved.greeks(strikes, kind)
            values |= {name: getattr(greeks, name) for name in GREEK_FIELDS}
        is_whole = np.ones(part.size, bool)
        for name, table in values.items():
            with np.errstate(all="ignore"):
                self.tables[name][part] = table = rows.multipliers[part, np.newaxis] * table
            is_whole &= (~np.isinf(table) if name == "d_beta" else np.isfinite(table)).all(axis=1)
        for row in part[~is_whole].tolist():
            rows.failures.add(row, "sabr", BEYOND_FLOATING_POINT)
        values["normal_vols"] = self.tables["normal_vols"][part] = solved.vols(strikes)
        self.alphas[part] = solved.alpha
        self._warn(part, solved, values, kind, {*given, *(["boundary"] if boundary else [])})

    def _warn(
        self,
        part: _Indices,
        solved: SabrColumns,
        values: dict[str, Floats],
        kind: OptionType,
        given: set[str],
    ) -> None:
        """/price's own checks run on each doubtful row, and on the first row of each flag."""
        rows, asked = self.rows, SabrParameters.model_construct(given)
        checks, is_good = checks_of(solved, rows.strikes[part]), rows.failures.is_good[part]
        flags: dict[str, Any] = {
            "wing_extrapolated": checks.has_wing,
            "strike_below_floor": checks.is_under_floor,
            "absorbed_mass": checks.has_absorbed & ("boundary" not in given),
            "no_implied_vol": np.isnan(values["normal_vols"]).any(axis=1),
            "unused_field": np.full(part.size, "decay" in given and "accrual_start" not in given),
        }
        if "gamma" in values:
            flags["no_greek"] = np.isnan(values["d_beta"][:, 0])
            flags["negative_gamma"] = (values["gamma"] < 0.0).any(axis=1) & (not kind.is_digital)
        is_doubtful = checks.may_warn.copy()
        if doubt_discount_factor(rows.discount_factors[part].max()):
            is_doubtful |= rows.discount_factors[part] > 1.0
        for code, is_flagged in flags.items():
            flagged = np.flatnonzero(is_flagged & is_good & ~is_doubtful)
            self.warned[code].update(part[flagged].tolist())
            is_doubtful[flagged[:1]] = True
        for row in np.flatnonzero(is_doubtful & is_good).tolist():
            checkpoint()
            index, smile = int(part[row]), solved.smile(row)
            cells = slice(rows.counts[index] if rows.counts else 1)
            strikes, vols = rows.strikes[index, cells].copy(), values["normal_vols"][row, cells]
            notices = model_notices(smile, asked, DEFAULT_NUMERICS)
            notices += doubt_discount_factor(rows.discount_factors[index])
            check_priced_strikes(smile, strikes, rows.strike_field, notices)
            if flags["no_implied_vol"][row]:
                notices += smile.why_no_vols(strikes, vols, vols)
            if "gamma" in values:
                gamma, d_beta = values["gamma"][row, cells].copy(), values["d_beta"][row]
                notices += greek_notices(gamma, d_beta, strikes, kind)
            self._note(index, notices)

    def _note(self, index: int, notices: list[Notice]) -> None:
        for code, _ in notices:
            self.warned[code].add(index)
            if code not in self.messages or index < self.messages[code][0]:
                self.messages[code] = index, " ".join(n.message for n in notices if n.code == code)

    def answer(self) -> Result:
        failures, notices = self.rows.failures, []
        for values in (*self.tables.values(), self.alphas):
            values[~failures.is_good] = np.nan  # NaN goes as null
        for code, (index, message) in self.messages.items():
            where = _counted(sorted(self.warned[code]), failures.size)
            notices.append(Notice(code, f"This applies to {where}. In row {index}: {message}"))
        if failed := failures.in_order():
            where = _counted([failure.index for failure in failed], failures.size)
            notices.append(Notice("row_failed", f"There are no prices in {where}. See `failures`."))
        tables = {name: self._as_asked(table) for name, table in self.tables.items()}
        result = {"strikes": self._as_asked(self.rows.strikes)}
        result |= {name: tables.pop(name) for name in ("prices", "normal_vols")}
        return {
            **result,
            "alphas": self.alphas,
            **({"greeks": tables} if tables else {}),
            "failures": [
                {"index": index, "field": field.removeprefix("sabr."), "message": message}
                for index, field, message in failed
            ],
            "warnings": warnings(notices),
        }

    def _as_asked(self, table: Floats) -> Floats | list[Floats]:
        if (counts := self.rows.counts) is None:
            return table.ravel()
        if min(counts) == table.shape[1]:
            return table
        return [row[:count] for row, count in zip(table, counts, strict=True)]


def _counted(indices: list[int], size: int) -> str:
    shown = ", ".join(map(str, indices[:8])) + (", ..." if len(indices) > 8 else "")
    return f"{len(indices)} of {size} rows ({shown})"
