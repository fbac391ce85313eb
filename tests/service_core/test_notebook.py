"""What a notebook can do with the library alone."""

import numpy as np
import pytest

from service_core import Grid, Numerics, Sabr, calibrate, solve
from service_core.market.sheets import read_sheet
from service_core.rates import Period, Swap, cms_rate, price_cap
from tests.support import ANDREASEN_HUGE, bachelier_call

FLAT = b"""expiry,forward,-100bp,ATM,+100bp
1Y,3.0%,80bp,80bp,80bp
2Y,3.2%,80bp,80bp,80bp
"""


def test_from_a_sheet_to_a_cap_and_a_cms_rate():
    sheet = read_sheet(FLAT, vol_type="Normal")
    smiles = [calibrate(smile.quotes(), boundary="free").smile for smile in sheet.smiles]
    cap = price_cap([Period(smile, 0.5, 0.97) for smile in smiles], 0.035, notional=1e6)
    caplets = bachelier_call(np.array([0.03, 0.032]), 0.035, 0.008 * np.sqrt([1, 2]))
    assert cap.price == pytest.approx(0.5 * 0.97 * 1e6 * caplets.sum(), rel=1e-5)

    # With one period paid at its fixing, the weight 1 + R has the slope 1 / (1 + F).
    found = cms_rate(smiles[1], Swap(fixed_periods=1))
    assert found.adjustment == pytest.approx(2 * 0.008**2 / 1.032, rel=1e-4)


def test_numpy_scalars_serve_as_numbers():
    model = Sabr(**{name: np.float64(value) for name, value in ANDREASEN_HUGE.items()})
    grids = Grid(points=np.int64(99), steps=np.int32(7)), Grid(points=99, steps=7)
    first, second = (solve(model, Numerics(grid=grid)).prices(0.03) for grid in grids)
    assert first == second
