"""Markets, trades that check themselves, labelled risk, and the cube as a stored value."""

import json
from dataclasses import replace

import numpy as np
import pytest

from service_core import InvalidInputError
from service_core.rates import Cube, Curve, Market, Trades, book_risk, calibrate_cube, price_book
from tests.service_core.rates.cubes import CURVE, SHIFT, made_up_smiles, random_trades, smile_at
from tests.support import saved_cubes


@pytest.fixture(scope="module")
def cube():
    return calibrate_cube(made_up_smiles(), "normal", SHIFT, curve=CURVE).cube


def test_a_markets_curve_replaces_the_cubes_and_the_vols_stay(cube):
    higher = Curve([50.0], [np.exp(-50 * 0.045)])
    forward, annuity = higher.swaps(np.array([2.0]), np.array([5.0]))
    value = price_book(Market(cube, higher), Trades(2, 5, forward))
    vol = made_up_smiles()[4].vols[0]
    assert value.total == pytest.approx(annuity[0] * vol / np.sqrt(np.pi), rel=1e-3)
    assert Market(cube).curve is CURVE


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (("x", None, object()), "expiry"),
        ((1, 5, object()), "strike"),
        (([1, 2], [5] * 3, 0), "tenor"),
    ],
)
def test_trades_refuse_what_spoils_them_all_when_they_are_built(arguments, field):
    with pytest.raises(InvalidInputError, match=f"^trades.{field}"):
        Trades(*arguments)


def test_results_are_read_only_and_keep_their_extras(cube):
    risk = book_risk(cube, random_trades(3))
    arrays = [*risk.value[:4], *risk.greeks._asdict().values(), *risk.quote_vegas, risk.node_vegas]
    assert not any(array.flags.writeable for array in arrays)
    assert risk.greeks._replace(delta=None).rolldown_theta is risk.greeks.rolldown_theta
    assert (len(risk), len(risk.greeks)) == (4, 7)


def test_two_days_have_the_same_labels_though_their_dates_roll_and_their_forwards_move():
    def labels(days, forward):
        smiles = [smile_at(count / 365, forward=forward) for count in days]
        smiles.append(smile_at(9, 2, [0.01], forward=forward, strike_offsets=None, strikes=[0.04]))
        cube = calibrate_cube(smiles, "normal", SHIFT).cube
        return book_risk(cube, Trades(1, 5, 0.04, 0.04, 4)).quote_labels

    today = labels([7, 31, 549, 10_957], 0.038123)
    assert today == labels([9, 28, 546, 10_960], 0.039456)
    assert [node[0] for node in today] == [
        *(f"{expiry}x5Y -200bp" for expiry in ("1W", "1M", "18M", "30Y")),
        "9Yx2Y 4%",
    ]
    assert today[0][2:4] == ["1Wx5Y ATM", "1Wx5Y +100bp"]
    assert len({node[0] for node in labels([365, 366], 0.038)}) == 3


@pytest.mark.parametrize("saved", saved_cubes(), ids=lambda s: s["name"])
def test_the_library_opens_and_writes_what_the_service_saved(saved):
    fields, trades = saved["request"]["cube"], Trades(**saved["request"]["trades"])
    cube = Cube.from_json(json.dumps(fields))
    assert json.loads(cube.to_json()) == fields
    assert Cube.from_json(fields) == cube == replace(cube)
    assert price_book(cube, trades).prices == pytest.approx(saved["prices"], rel=1e-4)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"version": 99}, "cube.version"),
        ({"beta": None}, "cube.beta"),
        ({"colour": 1}, "cube.colour"),
        ({"nodes": 3}, "cube.nodes"),
        ({"nodes": [[]]}, "cube.nodes.0"),
        ({"held": 3}, "cube.held"),
        ({"curve": {"times": [1]}}, "cube.curve.discount_factors"),
    ],
)
def test_a_damaged_cube_is_refused_by_field(change, field, cube):
    with pytest.raises(InvalidInputError) as refusal:
        Cube.from_json(json.loads(cube.to_json()) | change)
    assert refusal.value.faults[0].field == field
