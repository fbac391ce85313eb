"""The payload and the answer of /price/columns, and reading its columns into arrays."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import SkipValidation, create_model

from app.runtime.settings import Settings
from app.sabr.greeks import GREEK_FIELDS
from app.sabr.schemas import ALPHA, EXAMPLE, NU
from app.smiles.schemas import PRICE
from app.web.fields import (
    BLACK_VOL,
    COUNT,
    NORMAL_VOL,
    PURE,
    RATE,
    YEARS,
    Answer,
    Flag,
    Payload,
    Schema,
    about,
    example,
)
from service_core.checks import real
from service_core.errors import InvalidInputError, attempt
from service_core.market.options import OptionType
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint
from service_core.rates.products.columns import Failures, choices, numbers
from service_core.sabr.model import Boundary

# Each value is checked later, so that a bad one fails only its row.
Column = SkipValidation[list[float | None] | float]
Names = SkipValidation[list[str | None] | str]
Strikes = SkipValidation[list[list[float]] | list[float | None] | float]
ByStrike = list[list[float | None]] | list[float | None]

LEVELS = ("alpha", "atm_normal_vol", "atm_black_vol")
_MULTIPLIERS = ("discount_factor", "annuity", "notional")
_SABR = EXAMPLE | {"forward": [0.025, 0.03]}


class SabrColumnFields(Payload):
    """Each is as in /price, as a column or as one value for all. Null leaves it out of a row."""

    alpha: Column | None = about("The initial vol.", [0.0873, 0.09], ALPHA, None)
    atm_normal_vol: Column | None = about("In place of `alpha`.", [0.0063, 0.007], NORMAL_VOL, None)
    atm_black_vol: Column | None = about("In place of `alpha`.", 0.26, BLACK_VOL, None)
    beta: Column = about("The backbone: 0 is normal, 1 lognormal.", 0.7, PURE)
    rho: Column = about("The correlation of rate and vol.", [-0.48, 0.1], PURE)
    nu: Column = about("The vol of vol.", 0.47, NU)
    forward: Column = about("The forward rate.", [0.025, 0.03], RATE)
    expiry: Column = about("At 0, prices are intrinsic.", [1, 10], YEARS)
    shift: Column | None = about("The model runs on the forward plus this.", 0.02, RATE, None)
    boundary: Names | None = about("`absorbing`, by default, or `free`.", "absorbing", default=None)
    accrual_start: Column | None = about("When compounding starts.", 0.75, YEARS, None)
    decay: Column | None = about("Willems' q, by default 1.", 1, PURE, None)


class ColumnsRequest(Payload):
    model_config = example(sabr=_SABR, strikes=[[0.01, 0.025, 0.05]])
    sabr: SabrColumnFields = about("A smile in each row.", _SABR)
    strikes: Strikes | None = about(
        "One for all, a column with one for each smile, or a table with a list for each. A table "
        "of one list serves every smile.",
        [0.02, 0.03],
        RATE,
        None,
    )
    strike_offsets: Strikes | None = about(
        "Distances from the forward, in place of `strikes`.", [[-0.01, 0, 0.01]], RATE, None
    )
    option_type: Names = about("As in /price: a column, or one for all.", "put", default="call")
    discount_factor: Column = about("Multiplies the prices.", 0.78, PURE, 1.0)
    annuity: Column = about("Multiplies the prices, for a swaption.", [4.5, 8.1], YEARS, 1.0)
    notional: Column = about("Multiplies the prices; negative if sold.", 1e6, "currency", 1.0)
    greeks: Flag = about("Whether to add the sensitivities.", True, default=False)


class RowFailure(Schema):
    index: int = about("The row, from 0.", 3, COUNT)
    field: str = about("The column at fault, or `sabr` if no one column is.", "rho")
    message: str = about("The cause.", "2 must be strictly between -1 and 1.")


_GREEKS: dict[str, Any] = {
    name: (ByStrike, about(description, [value], f"price per {unit}"))
    for name, (description, value, unit) in GREEK_FIELDS.items()
}
GreekColumns: Any = create_model(
    "GreekColumns", __doc__="Those of /price, in the shape of the strikes.", **_GREEKS
)


class ColumnsAnswer(Answer):
    strikes: ByStrike = about("A column or a table, as was asked.", [[0.01, 0.025]], RATE)
    prices: ByStrike = about("In that shape; null for a failure.", [[0.01726, 0.00798]], PRICE)
    normal_vols: ByStrike = about("Null too where none exists.", [[0.0064, 0.0063]], NORMAL_VOL)
    alphas: list[float | None] = about("By row: as given, or as solved for.", [0.0873], ALPHA)
    greeks: GreekColumns | None = about("If asked for.", {"delta": [[0.69]]}, default=None)
    failures: list[RowFailure] = about("One for each row with no prices.", [])


class Rows(NamedTuple):
    """The request as arrays, with NaN for a value that was left out."""

    sabr: dict[str, Floats]
    boundaries: NDArray[np.intp]  # A place in `Boundary`, or -1 if it was left out.
    kinds: NDArray[np.intp]  # A place in `OptionType`.
    discount_factors: Floats
    multipliers: Floats
    strike_field: str
    strikes: Floats  # It is a table. A short row is filled with its first strike.
    counts: list[int] | None  # If a table was given, these are the lengths of its rows.
    failures: Failures


def read_rows(request: ColumnsRequest, settings: Settings) -> Rows:
    if (request.strikes is None) == (request.strike_offsets is None):
        raise InvalidInputError.at("strikes", "Give either `strikes` or `strike_offsets`.")
    field = "strikes" if request.strike_offsets is None else "strike_offsets"
    given = {f"sabr.{name}": column for name, column in request.sabr}
    given |= {name: getattr(request, name) for name in (field, "option_type", *_MULTIPLIERS)}
    given = {name: one if isinstance(one, list) else [one] for name, one in given.items()}
    failures = Failures(_row_count(given, settings.max_trades))
    names = given.pop("sabr.boundary")
    sabr = {
        name.removeprefix("sabr."): _numbers(column, name, failures)
        for name, column in given.items()
        if name.startswith("sabr.")
    }
    _check_presence(sabr, failures)
    filled = [Boundary.ABSORBING if name is None else name for name in names]
    boundaries = choices(filled, Boundary, "sabr.boundary", failures)
    filled = [OptionType.CALL if name is None else name for name in given["option_type"]]
    kinds = choices(filled, OptionType, "option_type", failures)
    discount_factors, annuities, notionals = (
        np.nan_to_num(_numbers(given[name], name, failures), nan=1.0) for name in _MULTIPLIERS
    )
    for name, column in (("discount_factor", discount_factors), ("annuity", annuities)):
        failures.add_where(column <= 0.0, name, "{:g} must be above 0.", column)
    strikes, counts = _strikes(given[field], field, failures, settings)
    return Rows(
        sabr,
        np.where([name is None for name in names], -1, boundaries),
        kinds,
        discount_factors,
        discount_factors * annuities * notionals,
        field,
        strikes + sabr["forward"][:, np.newaxis] if field == "strike_offsets" else strikes,
        counts,
        failures,
    )


def _row_count(given: dict[str, list[Any]], most: int) -> int:
    longest = max(given, key=lambda name: len(given[name]))
    if (count := len(given[longest])) > most:
        message = f"{count} is over this service's limit of {most} (SABR_MAX_TRADES)."
        raise InvalidInputError.at(longest, message)
    first = next((name for name, column in given.items() if len(column) > 1), longest)
    for name, column in given.items():
        if not column:
            raise InvalidInputError.at(name, "It is empty. Give one value, or one for each row.")
        if len(column) not in (1, len(given[first])):
            message = f"It has {len(column)} rows, and `{first}` has {len(given[first])}."
            if name.startswith("strike"):
                message += " To give every smile the same list, put it inside another: [[...]]."
            raise InvalidInputError.at(name, message)
    return count


def _numbers(column: list[Any], field: str, failures: Failures) -> Floats:
    """To the library, as to pandas, NaN is a value that was left out. Here it is a fault."""
    return numbers([value if value == value else "NaN" for value in column], field, failures)


def _check_presence(sabr: dict[str, Floats], failures: Failures) -> None:
    count = np.sum([~np.isnan(sabr[name]) for name in LEVELS], axis=0)
    message = "Give exactly one of `alpha`, `atm_normal_vol` and `atm_black_vol`."
    if not count.any() and failures.is_good.all():
        raise InvalidInputError.at("sabr.alpha", message)
    usual = max(LEVELS, key=lambda name: np.count_nonzero(~np.isnan(sabr[name])))
    failures.add_where(count != 1, usual, message)
    for name in ("beta", "rho", "nu", "forward", "expiry"):
        failures.add_where(np.isnan(sabr[name]), name, "It must be a number, not null.")


def _strikes(
    given: list[Any], field: str, failures: Failures, settings: Settings
) -> tuple[Floats, list[int] | None]:
    is_table = any(isinstance(row, list) for row in given)
    lists = [row if isinstance(row, list) else [row] for row in given] if is_table else []
    width = max([1, *map(len, lists)])
    for count, what, setting in (
        (width, "strikes in a row", "max_strikes"),
        (width * failures.size, "strikes in all, at the longest row's length", "max_batch_strikes"),
    ):
        if count > (limit := getattr(settings, setting)):
            message = f"{count} {what} are over this service's limit of {limit}"
            raise InvalidInputError.at(field, f"{message} (SABR_{setting.upper()}).")
    if not is_table:
        column = _numbers(given, field, failures)
        failures.add_where(np.isnan(column), field, "It must be a number, not null.")
        return column[:, np.newaxis], None
    table, faults = _table(lists, width, field)
    for row, fault in faults.items():
        failures.add_cell(len(lists), row, fault)
    repeats = failures.size // len(lists)
    return np.repeat(table, repeats, axis=0), [len(row) for row in lists] * repeats


def _table(lists: list[list[Any]], width: int, field: str) -> tuple[Floats, dict[int, Any]]:
    """The lists at one width, and the first fault of each that has one."""
    filled = (row + (row[:1] or [None]) * (width - len(row)) for row in lists)
    cells, faults = list(itertools.chain.from_iterable(filled)), dict[int, Any]()
    table = numbers(cells, field, Failures(len(cells))).reshape(len(lists), width)
    for row, place in zip(*np.nonzero(np.isnan(table)), strict=True):
        if row not in faults:
            checkpoint()
            found = attempt(real, cells[row * width + place], field)
            if not lists[row] or lists[row][place] is None:
                found = InvalidInputError.at(field, "Give one or more numbers, with no null.")
            faults[int(row)] = found
    return table, faults
