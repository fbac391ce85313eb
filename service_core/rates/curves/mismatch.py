"""The warning that a curve's forwards are not those that came with the quotes."""

from dataclasses import replace
from itertools import product

import numpy as np

from service_core.errors import Notice
from service_core.numerics.jit import Floats
from service_core.rates.curves.discount import Curve
from service_core.rates.curves.swaps import AnyCurve, swap_forwards

_SAME_FORWARD = 2e-4
_USUAL_ACCRUALS, _USUAL_DAY_COUNTS = (1.0, 0.5, 0.25), (1.0, 365 / 360)


def mismatch_notices(
    curve: AnyCurve, expiries: Floats, tenors: Floats, forwards: Floats
) -> list[Notice]:
    """A warning if these swaps' own forwards are over 2 bp from the curve's, with the cure."""

    def gaps(of: AnyCurve) -> Floats:
        return np.nan_to_num(np.abs(swap_forwards(of, expiries, tenors)[0] - forwards), nan=np.inf)

    if not (count := int(((own := gaps(curve)) > _SAME_FORWARD).sum())):
        return []
    cure = (
        "Send the curve that made those forwards, with its `index` and `valuation_date`, or leave "
        "the forwards out so that the curve gives them. Or leave the curve out, and give each "
        "trade its `forward` and `annuity`."
    )
    if isinstance(curve, Curve):
        usual = (
            replace(curve, fixed_accrual=accrual, day_count_factor=factor)
            for accrual, factor in product(_USUAL_ACCRUALS, _USUAL_DAY_COUNTS)
        )
        if gaps(best := min(usual, key=lambda one: gaps(one).max())).max() <= _SAME_FORWARD:
            cure = (
                f"They agree with `day_count_factor={best.day_count_factor:.7g}` and "
                f"`fixed_accrual={best.fixed_accrual:g}`, so fit again with those, or with the "
                "curve's `index` and `valuation_date`."
            )
    worst = int(own.argmax())
    gap = f"is {1e4 * own[worst]:.1f} bp away" if own[worst] < np.inf else "gives no swap"
    message = (
        f"At {count} of {own.size} nodes the curve's forward is over 2 bp from the node's own, and "
        f"trades take the curve's. At expiry {expiries[worst]:g} and tenor {tenors[worst]:g} it "
        f"{gap}. {cure}"
    )
    return [Notice("forward_mismatch", message)]
