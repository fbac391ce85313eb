"""An ATM vol with no strike is quoted at the swap rate of its cap's caplets."""

import numpy as np
import pytest

from service_core.errors import InvalidInputError
from service_core.market.sheets import read_sheet
from service_core.rates import caps_in

TIMES = np.arange(1, 13) / 4
DISCOUNTS = np.exp(-0.02 * TIMES - 0.002 * TIMES**2)
CURVE = "time,discount factor\n" + "".join(map("{},{}\n".format, TIMES, DISCOUNTS))
BESIDE = {"caps": "Maturity,ATM,1%,2%,4%\n1Y,71bp,80bp,74bp,86bp\n3Y,83bp,86bp,84bp,91bp"}
APART = {
    "caps": "Maturity,1%,2%,4%\n1Y,80bp,74bp,86bp\n3Y,86bp,84bp,91bp",
    "atm": "Maturity,ATM vol\n1Y,71bp\n3Y,83bp",
}
LISTED = {
    "caps": "Maturity,Strike,Vol\n1Y,ATM,71bp\n1Y,1%,80bp\n1Y,2%,74bp\n1Y,4%,86bp\n"
    "3Y,1%,86bp\n3Y,2%,84bp\n3Y,4%,91bp\n3Y,ATM,83bp"
}


def sheet_of(files):
    files = {name: text.encode() for name, text in (files | {"curve": CURVE}).items()}
    return read_sheet(files, vol_type="normal")


@pytest.mark.parametrize("files", [BESIDE, APART, LISTED])
@pytest.mark.parametrize(("rate", "first"), [("overnight", 0), ("term", 1)])
def test_the_atm_strike_is_the_swap_rate_of_the_caplets(files, rate, first):
    _, (short, long) = caps_in(sheet_of(files), rate=rate)
    start = [1.0, *DISCOUNTS][first]
    for cap, count in ((short, 4), (long, 12)):
        swap_rate = (start - DISCOUNTS[count - 1]) / (0.25 * DISCOUNTS[first:count].sum())
        assert cap.strikes == pytest.approx([0.01, 0.02, 0.04, swap_rate], rel=1e-12)
    assert short.vols == (0.008, 0.0074, 0.0086, 0.0071)


def test_the_kind_of_rate_is_asked_for():
    with pytest.raises(InvalidInputError, match="`overnight` or `term`"):
        caps_in(sheet_of(BESIDE))


def test_bare_strikes_beside_black_vols_ask_for_their_unit():
    caps = b"Maturity,ATM,1.00,2.00,4.00\n1Y,33%,52%,36%,30%"
    files = {"matrix": caps, "curve": CURVE.encode()}
    with pytest.raises(InvalidInputError, match="`rate_unit=percent`"):
        caps_in(read_sheet(files, vol_type="black"), rate="term")
    _, [cap] = caps_in(read_sheet(files, vol_type="black", rate_unit="percent"), rate="term")
    assert cap.strikes[:3] == (0.01, 0.02, 0.04)
