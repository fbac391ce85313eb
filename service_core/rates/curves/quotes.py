"""A curve by its quotes: par rates, or else each pillar's continuous zero rate.

Risk is taken back to those quotes, and a scenario shifts them.
"""

from typing import NamedTuple

import numpy as np

from service_core.numerics.jit import Floats
from service_core.rates.curves.dated import DatedCurve, par_swaps, pillar_labels
from service_core.rates.curves.swaps import AnyCurve, Pillars, pillars_of


class QuoteRisk(NamedTuple):
    """A row of derivatives for each of a curve's quotes, with its label and its tenor in years."""

    labels: list[str]
    tenors: Floats
    deltas: Floats


def has_par_rates(curve: AnyCurve) -> bool:
    return isinstance(curve, DatedCurve) and curve.par_rates is not None


def risk_by_quote(curve: AnyCurve, by_projection: Floats, by_discount: Floats) -> list[QuoteRisk]:
    """From derivatives by the logs of the pillars: the curve's own risk, and then its discount's.

    The bootstrap holds each par rate q at its quote. So with J its Jacobian and g the derivatives
    by the pillars, those by the quotes are J'^-1 g.
    """
    projection, discount = pillars_of(curve)
    is_alone, by_discount = discount is projection, by_discount[1:]
    by_own = by_projection[1:] + (by_discount if is_alone else 0.0)
    if isinstance(curve, DatedCurve) and has_par_rates(curve):
        swaps = par_swaps(curve)
        _, on_projection, on_discount = swaps.par_rates(projection, discount)
        jacobian = on_projection + (on_discount if is_alone else 0.0)
        own = QuoteRisk(
            pillar_labels(curve),
            swaps.tenors,
            np.linalg.solve(jacobian.T, by_own).astype(np.float64),
        )
        by_discount = by_discount - on_discount.T @ own.deltas
    else:
        times = projection.times[1:]
        labels = [f"{time:.6g}Y" for time in times.tolist()]
        labels = pillar_labels(curve) if isinstance(curve, DatedCurve) else labels
        own = QuoteRisk(labels, times, 0.0 - times[:, np.newaxis] * by_own)
    if not isinstance(other := getattr(curve, "discount", None), DatedCurve):
        return [own]
    with_today = np.insert(by_discount, 0, 0.0, axis=0)
    return [own, *risk_by_quote(other, with_today, np.zeros(with_today.shape))]


def shifted_pillars(curve: AnyCurve, tenors: Floats, shifts: Floats) -> Pillars:
    """The curves of the shifted quotes. Shifts are straight between `tenors`, then flat."""
    own, discount = pillars_of(curve)
    other = getattr(curve, "discount", None)
    moved_discount = shifted_pillars(other, tenors, shifts)[0] if other else None
    if isinstance(curve, DatedCurve) and has_par_rates(curve):
        swaps = par_swaps(curve)
        quotes = swaps.par_rates(own, discount).rates + np.interp(swaps.tenors, tenors, shifts)
        moved = swaps.bootstrap(quotes, moved_discount)
    else:
        moved = own._replace(logs=own.logs - own.times * np.interp(own.times, tenors, shifts))
    return moved, moved_discount or moved
