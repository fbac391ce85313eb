"""From a desk's swaption quotes to a cube."""

import datetime
import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from service_core.checks import flag, floats, instance, real
from service_core.errors import (
    InvalidInputError,
    Notice,
    PricingError,
    attempt,
    listing,
    require_positive,
)
from service_core.frames import Frame, check_by, frame
from service_core.market.quotes import Fit, Quotes
from service_core.market.sheets import QuoteSheet, SheetSmile
from service_core.market.shifts import chosen_shift, default_quote_shift, default_shift
from service_core.printing import brief
from service_core.rates.cube.bilinear import check_grid_size
from service_core.rates.cube.cube import Cube, forward_notices
from service_core.rates.cube.node_fits import Outcome, QuotedNode, fit_nodes
from service_core.rates.cube.nodes import CubeNode, EmptyNode, NodeKind, claim_place
from service_core.rates.cube.tables import node_table, quote_table
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import NO_SWAP
from service_core.rates.curves.of_sheet import sheet_curve
from service_core.rates.curves.swaps import AnyCurve, check_curve, expiry_times, swap_forwards
from service_core.rates.dates.days import years_of
from service_core.sabr.fitting import shared_fixed
from service_core.sabr.model import Boundary
from service_core.sabr.solver import USUAL_WORK, SabrSmile

_SMILE_SOLVES, _ATM_SOLVES = 15, 4


@brief
class SwaptionQuotes(NamedTuple):
    """One node's quotes, in decimals and years. Give `strikes` or `strike_offsets`.

    A time may also be a period, such as "18M". A forward of None or NaN comes from the curve.
    `vol_type` and `quote_shift` are by default the cube's.
    """

    expiry: float | str
    tenor: float | str | None
    vols: Sequence[float | None]
    forward: float | None = None
    strikes: Sequence[float] | None = None
    strike_offsets: Sequence[float] | None = None
    weights: Sequence[float] | None = None
    vol_type: str | None = None
    quote_shift: float | None = None

    @classmethod
    def of(cls, smile: object) -> "SwaptionQuotes":
        """Take the fields from anything that has them, such as a sheet's smile."""
        if isinstance(smile, cls):
            found = smile
        else:
            try:
                found = cls._make(attrgetter(*cls._fields)(smile))
            except AttributeError:
                instance(smile, cls, "smiles")
                raise
        is_gap = isinstance(found.forward, float) and math.isnan(found.forward)
        return found._replace(forward=None) if is_gap else found


_Smile = TypeVar("_Smile", SwaptionQuotes, SheetSmile)


@brief
class CubeFit(NamedTuple):
    """`fits` is parallel to the smiles. The errors are over all their quotes, in those vols."""

    cube: Cube
    fits: list[Fit[SabrSmile] | PricingError]
    rmse: float
    max_error: float
    notices: tuple[Notice, ...]

    def to_frame(self, by: str = "node") -> Frame:
        """Each `node` with its parameters and errors, or each `quote` with its fitted vol."""
        check_by(by, "node", "quote")
        columns = (node_table if by == "node" else quote_table)(self.cube, self.fits)
        return frame(by, columns.pop(by), columns)


def calibrate_cube(
    smiles: Sequence[SwaptionQuotes | SheetSmile | PricingError],
    vol_type: str | None = None,
    shift: float | str = 0.0,
    quote_shift: float | None = None,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    match_atm: bool = True,
    curve: AnyCurve | None = None,
) -> CubeFit:
    """Fit each node to all its quotes. What they do not determine comes from its neighbours.

    A node that cannot be fitted fails alone, and its neighbours fill in. `shift` may be "auto".
    """
    if not (smiles := list(smiles)):
        raise InvalidInputError.at("smiles", "Give at least one.")
    boundary, match_atm = Boundary.parse(boundary, "boundary"), flag(match_atm, "match_atm")
    held = shared_fixed(fixed, boundary)
    quote_shift = default_quote_shift(shift) if quote_shift is None else quote_shift
    given = {
        i: SwaptionQuotes.of(s) for i, s in enumerate(smiles) if not isinstance(s, PricingError)
    }
    given, notices = _with_forwards(given, curve)
    fits: dict[int, Outcome] = {i: s for i, s in enumerate(smiles) if isinstance(s, PricingError)}
    nodes, seen = {}, dict[tuple[float, float], int]()
    for index, smile in given.items():
        node = attempt(_node, smile, vol_type, quote_shift, curve is not None, seen, index)
        if isinstance(node, PricingError):
            fits[index] = node
        else:
            nodes[index] = node
    check_grid_size(*np.reshape([(n.quotes.expiry, n.tenor) for n in nodes.values()], (-1, 2)).T)
    quotes = (node.quotes for node in nodes.values())
    shift, of_shift = chosen_shift(shift, quotes, boundary is Boundary.ABSORBING)
    notices += of_shift

    fits = fit_nodes(nodes, fits, held, shift, boundary, match_atm)

    outcomes = [fits[index] for index in range(len(smiles))]
    kept = [
        EmptyNode(np.array(given[i].vols, object, ndmin=1).shape[0] if i in given else 0)
        if isinstance(fit, PricingError)
        else CubeNode(*nodes[i], fit.smile.model.alpha, fit.smile.model.rho, fit.smile.model.nu)
        for i, fit in enumerate(outcomes)
    ]
    cube = Cube(
        kept, held["beta"], shift, boundary, match_atm, sorted(held.keys() - {"beta"}), curve
    )
    notices += (*_failure_notices(outcomes), *_ragged_notices(cube), *forward_notices(cube))
    return CubeFit(cube, outcomes, *_errors(cube, outcomes), tuple(notices))


def calibrate_cube_sheet(
    sheet: QuoteSheet,
    shift: float | str | None = None,
    boundary: str = Boundary.ABSORBING,
    fixed: Mapping[str, float] | None = None,
    match_atm: bool = True,
    fixed_accrual: float = 1.0,
    day_count_factor: float | None = None,
    index: str | None = None,
    valuation_date: str | datetime.date | None = None,
) -> CubeFit:
    """The cube of what `read_sheet` found, with its curve. Quotes under the floor are left out.

    By default the shift is the largest that the files give their Black vols, or 0. `index` and
    `valuation_date` make the curve dated. With no index or `day_count_factor`, its swaps accrue as
    Act/365, and a notice says so.
    """
    instance(sheet, QuoteSheet, "sheet")
    sheet.check_has_smiles()
    curve, assumed = sheet_curve(sheet, index, valuation_date, fixed_accrual, day_count_factor)
    given, notices = _with_forwards(dict(enumerate(sheet.smiles)), curve)
    notices += assumed
    sheet = sheet._replace(smiles=list(given.values()))
    is_free = Boundary.parse(boundary, "boundary") is Boundary.FREE
    if is_free and (fixed or {}).get("beta", 0.0) == 0.0:
        sheet = sheet.at_any_forward()
    shift = default_shift(shift, (smile.quote_shift for smile in sheet.smiles))
    sheet = sheet.shifted(shift, has_floor=not is_free, fewest=1)
    chosen = sheet.smiles[0].shift or 0.0
    fit = calibrate_cube(sheet.smiles, None, chosen, None, boundary, fixed, match_atm, curve)
    return fit._replace(notices=(*sheet.notices, *notices, *fit.notices))


def fit_work(quote_counts: Sequence[int]) -> float:
    """An estimate of the work, in rows of a tridiagonal solve."""
    return sum(
        (_SMILE_SOLVES if n > 1 else _ATM_SOLVES) * (USUAL_WORK + 100 * n) for n in quote_counts
    )


def _with_forwards(
    smiles: dict[int, _Smile], curve: AnyCurve | None
) -> tuple[dict[int, _Smile], list[Notice]]:
    """The smiles with their expiries rolled on a dated curve, and any forwards that they lack."""
    check_curve(curve)
    if curve is None or not smiles:
        return smiles, []
    expiries, tenors = np.array([(_years(s.expiry), _years(s.tenor)) for s in smiles.values()]).T
    expiries, found = expiry_times(curve, expiries), dict(smiles)
    lacks = np.array([smile.forward is None for smile in smiles.values()])
    forwards, notices = swap_forwards(curve, np.where(lacks, expiries, math.nan), tenors)
    for index, expiry, forward in zip(smiles, expiries.tolist(), forwards.tolist(), strict=True):
        if isinstance(curve, DatedCurve) and math.isfinite(expiry):
            found[index] = found[index]._replace(expiry=expiry)
        if math.isfinite(forward):
            found[index] = found[index]._replace(forward=forward)
    return found, notices


def _years(time: object) -> float:
    """A time that cannot be read becomes NaN, so that it fails only its own node."""
    return found if isinstance(found := attempt(years_of, time, "time"), float) else math.nan


def _node(
    smile: SwaptionQuotes,
    vol_type: str | None,
    quote_shift: float,
    has_curve: bool,
    seen: dict[tuple[float, float], int],
    index: int,
) -> QuotedNode:
    if smile.tenor is None:
        raise InvalidInputError.at("tenor", "A node of a cube needs its swap's length, in years.")
    require_positive("tenor", tenor := years_of(smile.tenor, "tenor"))
    require_positive("expiry", expiry := years_of(smile.expiry, "expiry"))
    if smile.forward is None:
        raise InvalidInputError.at("forward", NO_SWAP if has_curve else "Give it, or a `curve`.")
    if (kind := smile.vol_type or vol_type) is None:
        raise InvalidInputError.at("vol_type", "Give `normal` or `black`.")
    if (smile.strikes is None) == (smile.strike_offsets is None):
        raise InvalidInputError.at("strikes", "Give exactly one of these and `strike_offsets`.")
    forward, offsets = real(smile.forward, "forward"), smile.strike_offsets
    strikes = smile.strikes if offsets is None else forward + floats(offsets, "strike_offsets")
    shift = quote_shift if smile.quote_shift is None else smile.quote_shift
    quotes = Quotes(forward, expiry, strikes, smile.vols, kind, shift, smile.weights)  # type: ignore[arg-type]
    claim_place(seen, quotes.expiry, tenor, index)
    return QuotedNode(tenor, quotes)


def _errors(cube: Cube, fits: list[Outcome]) -> tuple[float, float]:
    good = [
        (fit, cube.fitted[i].quotes.quoted.vols.size)
        for i, fit in enumerate(fits)
        if isinstance(fit, Fit)
    ]
    total = math.hypot(*(fit.rmse * math.sqrt(count) for fit, count in good))
    return total / math.sqrt(sum(count for _, count in good)), max(fit.max_error for fit, _ in good)


def _failure_notices(fits: list[Outcome]) -> list[Notice]:
    if not (failed := [i for i, fit in enumerate(fits) if isinstance(fit, PricingError)]):
        return []
    message = (
        f"The nodes {listing(failed)}, counted from 0, were not fitted, and their neighbours fill "
        f"in. The first: {fits[failed[0]]}"
    )
    return [Notice("node_failed", message)]


def _ragged_notices(cube: Cube) -> list[Notice]:
    """A node that is quoted only at the money is usual, and gets no warning."""
    ragged = [
        index
        for index, node in cube.fitted.items()
        if (node.has_smile or node.quotes.atm < 0)
        and NodeKind.of(node.quotes, cube.held) is not NodeKind.SMILE
    ]
    message = (
        f"The nodes {listing(ragged)}, counted from 0, have too few quotes for a whole smile. "
        "Their quotes were used, and what those leave open of rho and nu came from their "
        "neighbours."
    )
    return [Notice("too_few_quotes", message)] if ragged and len(cube.held) < 2 else []
