import numpy as np
import pytest

from service_core import InvalidInputError, Quotes
from service_core.collocation import Calibration, Collocation, solve
from service_core.rates import Coupon, JointCalibration, SpreadQuote, Swap, cms_rate

SWAP = Swap(10, payment_delay=0.25)
QUOTES = Quotes(0.025, 10, [0.01, 0.025, 0.05], [0.0059, 0.0063, 0.0078], "normal")
JOINT = dict(
    smiles=(Calibration(QUOTES, "polynomial", degree=3),),
    swap=SWAP,
    coupons=(Coupon(5, 0.025, 0.994),),
    spreads=(SpreadQuote(1, 0.0021),),
)
SMILE = solve(Collocation("polynomial", 4, (0.03, 0.016)))


def test_the_adjustment_is_the_variance_times_the_slope_of_the_annuity_mapping():
    def log_mapping(rate):
        """Of the payment's discount factor over the annuity, on a flat curve."""
        return np.log((1 + rate) ** -0.25 / ((1 + rate) ** -np.arange(1.0, 11)).sum())

    slope = (log_mapping(0.03 + 1e-5) - log_mapping(0.03 - 1e-5)) / 2e-5
    assert cms_rate(SMILE, SWAP).adjustment == pytest.approx(slope * 0.016**2, rel=1e-8)


def test_lists_and_arrays_make_the_same_joint_fit():
    rows = np.array(JOINT["coupons"]), np.array(JOINT["spreads"])
    joint = JointCalibration(list(JOINT["smiles"]), Swap(np.int64(10), 1, 0.25), *rows)
    assert {joint} == {JointCalibration(**JOINT)}
    fit = joint.solve()
    assert not fit.adjustments.flags.writeable
    assert not fit.spreads.flags.writeable


@pytest.mark.parametrize(
    ("build", "field"),
    [
        (lambda: Swap(2.5), "fixed_periods"),
        (lambda: Swap(10, "6M"), "fixed_accrual"),
        (lambda: cms_rate(SMILE, 10), "swap"),
        (lambda: cms_rate(SMILE.model, SWAP), "smile"),
        (lambda: cms_rate(SMILE, SWAP, "10%"), "cutoff"),
        (lambda: JointCalibration(**JOINT | dict(smiles=[QUOTES])), "smiles.0"),
        (lambda: JointCalibration(**JOINT | dict(spreads=[])), "spreads"),
        (lambda: JointCalibration(**JOINT | dict(spreads=[(0.5, 0)])), "spreads.0.coupons"),
        (lambda: JointCalibration(**JOINT | dict(coupons=[(5, 0.02)])), "coupons.0"),
        (lambda: JointCalibration(**JOINT | dict(coupons=[(5, np.nan, 1)])), "coupons.0.forward"),
    ],
)
def test_bad_input_is_refused_by_field(build, field):
    with pytest.raises(InvalidInputError) as refused:
        build()
    assert refused.value.faults[0].field == field
