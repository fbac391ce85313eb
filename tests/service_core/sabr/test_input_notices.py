from dataclasses import replace

import pytest

from service_core import Quotes, Sabr, calibrate, solve, solve_at_the_money, solve_many
from service_core.rates import SwaptionQuotes, calibrate_cube

USUAL = Sabr(0.0873, 0.7, -0.48, 0.47, 0.025, 10)
NORMAL = Sabr(0.008, 0, 0, 0.2, 0.01, 10)


def codes(smile):
    return [notice.code for notice in smile.notices]


@pytest.mark.parametrize(
    ("slip", "field"),
    [(dict(alpha=8.73), "alpha"), (dict(shift=3), "shift"), (dict(expiry=365), "expiry")],
)
def test_a_solve_names_an_input_in_the_wrong_unit(slip, field):
    model = replace(USUAL, nu=0.1, **slip)
    for smile in (solve(model), *solve_many([model])):
        assert any(f"`sabr.{field}`" in notice.message for notice in smile.notices)
    assert codes(solve(USUAL)) == []


def test_a_tiny_vol_is_doubted_only_if_it_is_a_rates():
    in_percent = replace(USUAL, forward=2.5)
    assert codes(solve_at_the_money(in_percent, 0.008, "normal")) == ["suspicious_units"]
    assert codes(solve_at_the_money(in_percent, 0.008 / 2.5, "black")) == []


def test_absorbed_mass_is_reported_however_the_smile_was_made():
    strikes = [0.005, 0.01, 0.02]
    vols = solve(NORMAL).vols(strikes).normal
    fit = calibrate(Quotes(0.01, 10, strikes, vols, "normal"), fixed={"beta": 0})
    node = SwaptionQuotes(10, 5, vols, 0.01, strikes)
    cube = calibrate_cube([node], "normal", fixed={"beta": 0}).cube
    for smile in (solve(NORMAL), fit.smile, cube.smile(10, 5).smile):
        assert codes(smile) == ["absorbed_mass"]
    assert codes(solve(replace(NORMAL, boundary="free"))) == []
