"""Many smiles as one value: each row is the single smile, to the bit."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.accuracy import market_sabr
from service_core import (
    InvalidInputError,
    PricingError,
    Sabr,
    greeks,
    solve,
    solve_at_the_money,
    solve_columns,
)
from service_core.sabr.model import are_valid
from tests.support import ANDREASEN_HUGE, black_call, wild_sabr

RNG = np.random.default_rng(0)
ROWS = [market_sabr(RNG)[0] for _ in range(150)] + [
    {name: row[name] for name in ANDREASEN_HUGE} | {"shift": 0.0}
    for row in (wild_sabr(RNG) for _ in range(50))
]
COLUMNS = {name: np.array([row[name] for row in ROWS]) for name in ROWS[0]}
STRIKES = COLUMNS["forward"][:, np.newaxis] * [-20, 0.5, 1, 1.1, 3]


def test_without_vol_of_vol_each_row_is_blacks():
    vols, expiries = np.array([0.1, 0.2, 0.3]), np.array([0.5, 1, 5])
    smiles = solve_columns(alpha=vols, beta=1, rho=0, nu=0, forward=0.03, expiry=expiries)
    assert_allclose(smiles.prices(0.032), black_call(0.03, 0.032, vols * expiries**0.5), rtol=2e-5)
    assert_allclose(smiles.vols([[0.028, 0.032]], "black"), np.tile(vols, (2, 1)).T, rtol=1e-5)


@pytest.mark.parametrize("kind", ["put", "straddle", "digital_call"])
def test_a_row_is_the_single_smile(kind):
    smiles = solve_columns(**COLUMNS)
    found = [
        smiles.prices(STRIKES, kind),
        smiles.vols(STRIKES),
        smiles.vols(STRIKES, "Black"),
        smiles.density(STRIKES),
        smiles.cdf(STRIKES),
        *smiles.greeks(STRIKES, kind),
    ]
    for row, (parameters, at) in enumerate(zip(ROWS, STRIKES, strict=True)):
        one = solve(Sabr(**parameters))
        alone = [one.prices(at, kind), *one.vols(at), one.density(at), one.cdf(at)]
        assert_array_equal([column[row] for column in found], [*alone, *greeks(one, at, kind)])


@pytest.mark.parametrize("vol_type", ["normal", "black"])
def test_alphas_come_back_from_their_at_the_money_vols(vol_type):
    vols = solve_columns(**COLUMNS).vols(COLUMNS["forward"], vol_type)
    smiles = solve_columns(**COLUMNS | {"alpha": None, f"atm_{vol_type}_vol": vols})
    assert_allclose(smiles.alpha[:150], COLUMNS["alpha"][:150], rtol=1e-8)
    for row, parameters in enumerate(ROWS):
        if row not in smiles.errors:
            one = solve_at_the_money(Sabr(**parameters), vols[row], vol_type)
            assert smiles.smile(row).model.alpha == pytest.approx(one.model.alpha, rel=1e-9)
    met = smiles.vols(COLUMNS["forward"], vol_type)
    assert_allclose(
        np.delete(met, list(smiles.errors)), np.delete(vols, list(smiles.errors)), 2e-11
    )
    assert len(smiles.errors) <= 1


@pytest.mark.parametrize("level", ["alpha", "atm_black_vol"])
def test_a_bad_row_fails_alone(level):
    good = ANDREASEN_HUGE | {"alpha": None, level: 0.2}
    changes = {"rho": [-0.48, -48, -0.48, -0.48, -0.48], "expiry": [10, 10, 10, np.nan, 0]}
    smiles = solve_columns(**good | changes | {level: [0.2, 0.2, 1e-200, 0.2, 0.2]})
    assert list(smiles.errors) == [1, 2, 3]
    assert [smiles.errors[row].faults[0].field for row in (1, 3)] == ["rho", "expiry"]
    prices = smiles.prices(0.02)
    assert prices[0] == solve_columns(**good).prices(0.02)[0]
    assert_allclose(prices[1:], [np.nan] * 3 + [0.005])
    assert_array_equal(smiles.greeks(0.02).delta[1:], [np.nan] * 3 + [1])
    with pytest.raises(PricingError, match="percent"):
        smiles.smile(1)


def test_rows_are_valid_exactly_where_a_model_is():
    values = [(0, 1), (-1, 0, 0.4, 0.5, 1, 2), (-1, 0, 0.5), (-1, 0, 1), (-1, 0, 1, np.inf)]
    rows = np.array(list(itertools.product(*values, (-1, 0, 1, np.nan), (0, 1), (0, 1))), float)

    def is_taken(row):
        try:
            return bool(Sabr.of_row(row))
        except InvalidInputError:
            return False

    assert are_valid(rows).tolist() == list(map(is_taken, rows))


def test_shapes_that_do_not_fit_are_refused_by_name():
    with pytest.raises(InvalidInputError, match="nu: It has 3 rows, and `rho` has 2"):
        solve_columns(**ANDREASEN_HUGE | {"rho": [0, 0.1], "nu": [0.1, 0.2, 0.3]})
    with pytest.raises(InvalidInputError, match=r"write \[strikes\]"):
        solve_columns(**ANDREASEN_HUGE | {"rho": [0, 0.1]}).prices([0.01, 0.02, 0.03])
    empty = solve_columns(**ANDREASEN_HUGE | {"rho": []})
    assert empty.prices(0.03).shape == empty.greeks(0.03).vega.shape == (0,)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("accrual_start", [None, 0.5])
def test_columns_are_copied_and_printed_before_and_after_use(clone, accrual_start):
    given = dict(beta=0.5, rho=[0.0, 2.0, -0.3], nu=0.4, forward=0.03, expiry=1.0)
    columns = solve_columns(**given, atm_normal_vol=0.008, accrual_start=accrual_start)
    before, deltas = clone(columns), columns.greeks(0.03).fixed_atm_delta
    for other in (before, clone(columns)):
        assert_array_equal(other.greeks(0.03).fixed_atm_delta, deltas)
        assert other.smile(2).model == columns.smile(2).model
        assert str(other.errors[1]) == str(columns.errors[1])
        assert repr(other) == "<SabrColumns of 3 smiles, 1 with errors>"
        with pytest.raises(TypeError):
            other.errors[0] = None


def test_greeks_keep_all_thirteen_and_still_unpack_as_nine():
    found = greeks(solve(Sabr(0.05, 0.5, -0.2, 0.4, 0.03, 1.0)), [0.02, 0.04])
    assert (len(found), len(found._asdict())) == (9, 13)
    for other in (found._replace(delta=None), pickle.loads(pickle.dumps(found))):
        assert_array_equal(other.sticky_strike_delta, found.sticky_strike_delta)
        assert_array_equal(other._asdict()["fixed_atm_d_nu"], found.fixed_atm_d_nu)
