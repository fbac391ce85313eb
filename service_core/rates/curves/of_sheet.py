"""The curve that came in a caller's files."""

import datetime
from collections.abc import Sequence
from typing import Any

from service_core.errors import InvalidInputError, Notice, attempt, excerpt, fields_of
from service_core.market.sheets import QuoteSheet, SheetCurve
from service_core.rates.curves.discount import ASSUMED_DAY_COUNT
from service_core.rates.curves.forms import read_curve
from service_core.rates.curves.swaps import AnyCurve
from service_core.rates.dates.indices import index_named, indices

_Date = str | datetime.date | None
_Fields = dict[str, Any]


def sheet_curve(
    sheet: QuoteSheet,
    index: str | None = None,
    valuation_date: _Date = None,
    fixed_accrual: float = 1.0,
    day_count_factor: float | None = None,
) -> tuple[AnyCurve | None, list[Notice]]:
    """Build the curve that `read_sheet` found, with notices of what was assumed.

    It is dated if it has an index and a valuation date, from the caller or else from its file.
    Par rates need both. Beside a Euribor curve, an ESTR curve becomes its `discount`.
    """
    has_conventions = fixed_accrual != 1.0 or day_count_factor is not None
    fields, notices = _curve_fields(sheet, index, valuation_date, has_conventions)
    if fields is None:
        if sheet.curve_faults and any(smile.forward is None for smile in sheet.smiles):
            raise InvalidInputError(*sheet.curve_faults)
        return None, notices
    if refusal := _lacking(fields):
        raise refusal
    if "index" not in fields:
        fields |= {"fixed_accrual": fixed_accrual, "day_count_factor": day_count_factor}
        notices += [ASSUMED_DAY_COUNT] * (day_count_factor is None)
    elif has_conventions:
        message = (
            "`fixed_accrual` and `day_count_factor` give way to the conventions of the `index`."
        )
        notices.append(Notice("unused_field", message))
    with fields_of("curve"):
        return read_curve(fields), notices


def shown_curve(sheet: QuoteSheet, valuation_date: _Date) -> tuple[_Fields | None, list[Notice]]:
    """Return the curve's fields as requests take them, and warn if it could not be used yet."""
    if sheet.curve_index is not None:
        index_named(sheet.curve_index)
    found = attempt(_curve_fields, sheet, None, valuation_date, False)
    fields, notices = (None, []) if isinstance(found, Exception) else found
    if isinstance(built := attempt(sheet_curve, sheet, None, valuation_date), InvalidInputError):
        if not (sheet.smiles or (fields and _lacking(fields))):
            raise built
        notices.append(Notice("unusable_curve", " ".join(map(": ".join, built.faults))))
    return fields, notices


def _lacking(fields: _Fields) -> InvalidInputError | None:
    if "par_rates" in fields and "index" not in fields:
        names = ", ".join(index.name for index in indices())
        message = (
            f"Par rates need it, with `valuation_date`, to be bootstrapped. Give one of {names}."
        )
        return InvalidInputError.at("index", message)
    if "index" in fields and "valuation_date" not in fields:
        return InvalidInputError.at("valuation_date", "An `index` needs it, such as 2025-03-12.")
    return None


def _curve_fields(
    sheet: QuoteSheet, index: str | None, valuation_date: _Date, has_conventions: bool
) -> tuple[_Fields | None, list[Notice]]:
    index = sheet.curve_index if index is None else index
    name = None if index is None else index_named(index).name
    if not (curves := _curves_in(sheet)):
        message = "`index` applies only to a curve, and there is none."
        return None, [Notice("unused_field", message)] * (name is not None)
    own, discount = _chosen(curves, name)
    today = valuation_date or own.valuation_date or (discount and discount.valuation_date)
    notes = [
        f"The curve{_of(curve)} was not used, since another came with it."
        for curve in curves
        if curve not in (own, discount)
    ]
    # An index in the file gives way to the caller's conventions, if the curve can do without.
    if name is None and (own.par_rates or discount or (today and not has_conventions)):
        name = next((known.name for known in indices() if known.name == own.index), None)
        notes += [f"The curve's `index` was taken from its file, as {name}."] * bool(name)
    elif name and not name.startswith(own.index or ""):
        notes.append(f"The curve's file says {own.index}, but it was read as the `index`, {name}.")
    fields: _Fields = {"index": name}
    if name or own.par_rates:
        fields |= _dated_fields(own) | {"valuation_date": str(today) if today else None}
    else:
        fields = dict(zip(("times", "discount_factors"), own.points() or (), strict=True))
    if discount and not name:
        message = "Give EUR-EURIBOR-6M or EUR-EURIBOR-3M, for the curve that ESTR discounts."
        raise InvalidInputError.at("index", message)
    if discount:
        if not valuation_date and discount.valuation_date not in (None, today):
            message = f"The two curves are of {today} and {discount.valuation_date}. Give one date."
            raise InvalidInputError.at("valuation_date", message)
        fields["discount"] = _dated_fields(discount)
    notices = [Notice("assumed_reading", note) for note in notes]
    return {field: value for field, value in fields.items() if value}, notices


def _curves_in(sheet: QuoteSheet) -> Sequence[SheetCurve]:
    """A caller may have put times and discount factors of its own in the sheet."""
    curves = sheet.curves or ()
    if sheet.curve is None or any(curve.points() == tuple(sheet.curve) for curve in curves):
        return curves
    times, factors = map(tuple, sheet.curve)
    return [SheetCurve("", None, None, times, discount_factors=factors)]


def _chosen(curves: Sequence[SheetCurve], name: str | None) -> tuple[SheetCurve, SheetCurve | None]:
    """Return the curve of this index and any that discounts it. One that is built comes first."""
    if len(curves) == 1:
        return curves[0], None
    is_euribor = any(
        "EURIBOR" in (n or "") for n in ([name] if name else [c.index for c in curves])
    )
    discounts = [curve for curve in curves if is_euribor and curve.index == "EUR-ESTR"]
    rest = [curve for curve in curves if curve not in discounts]
    fitting = [curve for curve in rest if name is None or name.startswith(curve.index or "")]
    return _only(fitting, curves), _only(discounts, curves) if discounts else None


def _only(fitting: list[SheetCurve], curves: Sequence[SheetCurve]) -> SheetCurve:
    for values in ("discount_factors", "zero_rates", "par_rates"):
        if found := [curve for curve in fitting if getattr(curve, values)]:
            if len(found) == 1 and len({curve.index for curve in fitting} - {None}) < 2:
                return found[0]
            break
    names = excerpt(
        ", ".join(f"{curve.index or 'one with no index'}{_of(curve)}" for curve in curves), 400
    )
    raise InvalidInputError.at(
        "index",
        f"It must pick one of these curves: {names}. A title or a file's name can state a "
        "curve's index.",
    )


def _of(curve: SheetCurve) -> str:
    return f" in {excerpt(curve.sheet, 80)}" if curve.sheet else ""


def _dated_fields(curve: SheetCurve) -> _Fields:
    """Dates stay dates, and tenors roll on the index's calendar."""
    pillars = "dates" if curve.dates else "tenors" if curve.tenors else "times"
    names = (pillars, "par_rates", "zero_rates", "discount_factors")
    return {name: list(values) for name in names if (values := getattr(curve, name))}
