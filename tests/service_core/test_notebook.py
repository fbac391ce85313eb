"""What a notebook can do with the library alone."""

import numpy as np
import pytest

from service_core import (
    Grid,
    InvalidInputError,
    Numerics,
    Quotes,
    Sabr,
    calibrate,
    greeks,
    solve,
    solve_at_the_money,
)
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


def test_single_precision_is_only_a_way_to_give_a_number():
    narrow = {name: np.float32(value) for name, value in ANDREASEN_HUGE.items()}
    models = Sabr(**narrow), Sabr(**{name: float(value) for name, value in narrow.items()})
    first, second = (solve_at_the_money(model, np.float32(0.25), "black") for model in models)
    assert first.model == second.model


MODEL = Sabr(**ANDREASEN_HUGE)
QUOTES = Quotes(0.03, 1, [0.02, 0.03, 0.04], [0.008] * 3, "normal")


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: solve(MODEL, "hagan"), "numerics"),
        (lambda: solve(ANDREASEN_HUGE), "model"),
        (lambda: Sabr(**ANDREASEN_HUGE | {"alpha": np.ones(2)}), "alpha"),
        (lambda: greeks(MODEL, 0.03), "smile"),
        (lambda: calibrate(QUOTES, match_atm="false"), "match_atm"),
        (lambda: calibrate(QUOTES, fixed=["beta"]), "fixed"),
        (lambda: price_cap([Period(MODEL, 0.25)], 0.03), "periods.0.smile"),
        (lambda: read_sheet("quotes.csv"), "content"),
    ],
)
def test_the_wrong_kind_of_thing_is_refused_by_field(call, field):
    with pytest.raises(InvalidInputError) as refusal:
        call()
    assert refusal.value.faults[0].field == field
