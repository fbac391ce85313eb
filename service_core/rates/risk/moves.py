"""From scenarios to the markets that they make. Each row of shifts is worked on once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from service_core.errors import InvalidInputError, Notice, PricingError, attempt, fields_of, listing
from service_core.numerics.jit import Floats
from service_core.numerics.slices import map_slices
from service_core.rates.cube.cube import interpolator_of
from service_core.rates.cube.interpolation import Interpolator
from service_core.rates.cube.refit import CubeRefit
from service_core.rates.curves.quotes import shifted_pillars
from service_core.rates.curves.swaps import expiry_times
from service_core.rates.market import Market
from service_core.rates.risk.revaluation import MovedMarket
from service_core.rates.risk.shifts import Scenarios, parts_of, rows_of
from service_core.rates.risk.vol_shifts import VolShifts

_QUOTES_AT_ONCE = 12_000  # So many are fitted in one slice.
_HIGH_VOL_SHIFT = 3.0  # A shift of so many times the vol is most likely in the wrong unit.


def moved_markets(
    market: Market, scenarios: Scenarios, exact: bool
) -> list[MovedMarket | PricingError]:
    """A scenario that makes no market has the reason in its place."""
    rates, _, days = parts_of(scenarios)
    tenors = np.ones(1) if scenarios.rate_tenors is None else np.asarray(scenarios.rate_tenors)
    curves = map_slices(
        lambda row: attempt(_curve_fields, market, tenors, row), list(rates.reshape(len(rates), -1))
    )
    cubes = _cubes(market, scenarios, exact)

    def moved(curve: Any, cube: Any, years: float) -> MovedMarket | PricingError:
        errors = [one for one in (curve, cube) if isinstance(one, PricingError)]
        return errors[0] if errors else MovedMarket(cube, years=years, **curve)

    return [moved(curves[i], cubes[j], days[k] / 365.0) for i, j, k in rows_of(scenarios).tolist()]


def _curve_fields(market: Market, tenors: Floats, shifts: Floats) -> dict[str, Any]:
    if not (is_given := ~np.isnan(shifts)).any():
        raise InvalidInputError.at("rate_shifts", "Every one of its points is missing.")
    if not (shifts := shifts[is_given]).any():
        return {}
    if market.curve is None:
        return {"forward_shifts": (tenors[is_given], shifts)}
    if isinstance(
        found := attempt(shifted_pillars, market.curve, tenors[is_given], shifts), PricingError
    ):
        message = f"The curve cannot be built. {found.faults[0].message}"
        raise InvalidInputError.at("rate_shifts", message)
    return {"pillars": found}


def _cubes(market: Market, scenarios: Scenarios, exact: bool) -> list[Interpolator | PricingError]:
    cube, table = market.cube, parts_of(scenarios)[1]
    if not table.any():
        return [interpolator_of(cube)] * len(table)
    refit, spread = CubeRefit(cube, exact), None
    size = refit.quotes.vols.size
    if (points := scenarios.vol_points) is not None:
        with fields_of("scenarios"):
            expiries = expiry_times(cube.curve, points["expiry"])
            spread = VolShifts(refit.quotes, expiries, points["tenor"], points["offset"])

    def of_part(part: Floats) -> list[Interpolator | PricingError]:
        rows = [attempt(spread.at_quotes, row) if spread else np.full(size, row) for row in part]
        found = refit.shifted(
            np.array([np.zeros(size) if isinstance(r, PricingError) else r for r in rows])
        )
        return [
            row if isinstance(row, PricingError) else one
            for row, one in zip(rows, found, strict=True)
        ]

    each = max(_QUOTES_AT_ONCE // size, 1)
    parts = map_slices(
        of_part, [table[first : first + each] for first in range(0, len(table), each)]
    )
    return [one for part in parts for one in part]


def move_notices(market: Market, scenarios: Scenarios) -> Iterator[Notice]:
    (rates, vols, _), rows = parts_of(scenarios), rows_of(scenarios)
    if market.curve is None and rates.any():
        message = "There is no curve, so a rate shift moves the forwards alone, and no annuity."
        yield Notice("no_curve", message)
    has_gaps: list[Any] = [
        np.isnan(table).reshape(len(table), -1).any(axis=1) for table in (rates, vols)
    ]
    if gapped := np.flatnonzero(has_gaps[0][rows[:, 0]] | has_gaps[1][rows[:, 1]]).tolist():
        message = (
            f"The scenarios {listing(gapped)}, counted from 0, lack a shift at some points. There, "
            "the shifts of the points beside them were interpolated."
        )
        yield Notice("shift_missing", message)
    highest = max(float(node.quotes.quoted.vols.max()) for node in market.cube.fitted.values())
    if (largest := np.nan_to_num(np.abs(vols)).max()) > _HIGH_VOL_SHIFT * highest:
        message = f"`vol_shifts` has {largest:g}, far above every vol. A basis point is 0.0001."
        yield Notice("suspicious_units", message)
