"""The cube and a book on it, against single smiles, closed forms, and bumping and refitting."""

from dataclasses import replace

import numpy as np
import pytest

from service_core import InvalidInputError, PricingError, Sabr, greeks, solve, solve_at_the_money
from service_core.rates import (
    Curve,
    Trades,
    book_risk,
    calibrate_cube,
    calibrate_cube_sheet,
    price_book,
)
from tests.service_core.rates.cubes import (
    CURVE,
    SHIFT,
    assert_vegas_match_refits,
    codes_of,
    made_up_smiles,
    random_trades,
    smile_at,
)
from tests.support import bachelier_call


def fit(smiles, vol_type="normal", **settings):
    return calibrate_cube(smiles, vol_type, SHIFT, curve=CURVE, **settings)


@pytest.fixture(scope="module")
def fitted():
    return fit(made_up_smiles())


def test_at_a_node_it_is_that_nodes_fit(fitted):
    for smile, own in zip(made_up_smiles(), fitted.fits, strict=True):
        found = fitted.cube.smile(smile.expiry, smile.tenor, smile.forward).smile
        assert found.model.row == pytest.approx(own.smile.model.row, rel=1e-9)
        quoted = smile.vols[smile.strike_offsets.index(0.0)]
        assert found.vols(smile.forward).normal[0] == pytest.approx(quoted, abs=1e-10)


def test_between_nodes_it_follows_the_stated_rule(fitted):
    low, high = (fitted.fits[index].smile.model for index in (0, 5))  # 6M and 5Y, on 2Y
    found = fitted.cube.smile(1.0, 2.0, 0.035).smile
    share = np.log(1 / 0.5) / np.log(5 / 0.5)
    assert found.model.rho == pytest.approx(low.rho + share * (high.rho - low.rho))
    assert found.model.nu == pytest.approx(low.nu * (high.nu / low.nu) ** share)
    smiles = made_up_smiles()
    halfway = 0.5 * (smiles[0].vols[2] + smiles[3].vols[0])  # 6M and 2Y
    assert found.vols(0.035).normal[0] == pytest.approx(halfway, abs=1e-12)


@pytest.mark.parametrize("exact", [True, False])
def test_a_trade_is_priced_on_the_cubes_smile_whatever_else_is_in_the_book(exact, fitted):
    trades = random_trades(30)
    value = price_book(fitted.cube, trades, exact)
    for i, (expiry, tenor, strike) in enumerate(
        zip(trades.expiry, trades.tenor, trades.strike, strict=True)
    ):
        smile = solve(fitted.cube.smile(expiry, tenor).smile.model)
        unit = smile.prices(strike, trades.option_type[i])[0]
        size = value.annuities[i] * trades.notional[i]
        error = 0.0 if exact else 2e-7 * np.sqrt(expiry / (2 * np.pi))  # 0.002 bp of vega
        assert value.prices[i] / size == pytest.approx(unit, rel=1e-12, abs=error)
        alone = Trades(expiry, tenor, strike, None, None, trades.notional[i], trades.option_type[i])
        assert price_book(fitted.cube, alone, exact).total == value.prices[i]


def test_prices_are_continuous_across_nodes_and_edges(fitted):
    for expiry in (0.5, 2.0, 5.0):
        for tenor in (2.0, 5.0, 10.0):
            near = 1 + 1e-9 * np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])
            prices = price_book(fitted.cube, Trades(expiry * near[0], tenor * near[1], 0.04)).prices
            assert prices == pytest.approx(prices[0], rel=1e-7)


def test_payer_less_receiver_is_the_swap(fitted):
    payer, receiver = (
        price_book(fitted.cube, random_trades(50, option_type=kind, notional=1))
        for kind in ("payer", "receiver")
    )
    swaps = payer.annuities * (payer.forwards - random_trades(50).strike)
    assert payer.prices - receiver.prices == pytest.approx(swaps, abs=1e-14)


def test_a_flat_curve_gives_the_closed_form():
    curve = Curve([10.0], [np.exp(-0.3)], 0.5)
    forward, annuity = curve.swaps(np.array([2.0]), np.array([20.0]))
    assert forward == pytest.approx(2 * np.expm1(0.015))
    assert annuity == pytest.approx(0.5 * np.exp(-0.03 * (2 + np.arange(1, 41) / 2)).sum())


def test_a_column_of_unknown_types_gets_advice_on_only_a_few(fitted):
    kinds = [f"payer{n}" for n in range(1000)] + ["Receiver ", "payer0"]
    value = price_book(fitted.cube, Trades(1, 5, 0.03, option_type=kinds))
    advised = [failure.index for failure in value.failures if "mean payer?" in failure.message]
    assert advised == [*range(20), 1001]
    assert [failure.field for failure in value.failures] == ["option_type"] * 1001
    assert value.total == value.prices[1000] > 0


def test_a_failed_trades_forward_does_not_depend_on_the_other_rows(fitted):
    for other in (0.04, "x"):
        value = price_book(fitted.cube, Trades(["x", "x", 1], 5, 0.03, [0.05, 1e40, other], 4.0))
        assert value.forwards[0] == 0.05
        assert value.forwards[1] != 1e40


def test_a_bad_trade_fails_alone_and_an_expired_one_is_intrinsic(fitted):
    trades = Trades(
        [1, -1, 1, 1, 1, 0], 5, [0.03, 0.03, "x", 0.03, 0.03, 0.03],
        [0.04, 0.04, 0.04, -0.5, 0.04, 0.04], 4.0, option_type=["payer"] * 4 + ["pay", "payer"],
    )  # fmt: skip
    value, found, *_ = book_risk(fitted.cube, trades)
    fields = [(1, "expiry"), (2, "strike"), (3, "forward"), (4, "option_type")]
    assert [failure[:2] for failure in value.failures] == fields
    assert value.prices[5] == pytest.approx(0.04)
    assert value.total == pytest.approx(value.prices[0] + 0.04)
    assert [greek[5] for greek in found] == [4, 4, 4, 4, 0, 0, 0]


def test_a_bad_node_fails_alone():
    smiles = made_up_smiles()
    found = fit([smiles[0]._replace(vols=[-1.0] * 6), *smiles[1:], smiles[1]])
    assert [isinstance(one, PricingError) for one in found.fits] == [True] + [False] * 7 + [True]
    assert found.notices[0].code == "node_failed"
    assert found.cube.smile(1, 3).smile.model == fit(smiles[1:]).cube.smile(1, 3).smile.model
    assert list(map(len, book_risk(found.cube, random_trades(3)).quote_vegas))[:2] == [6, 1]


def test_with_no_smile_at_all_the_shape_must_be_held():
    lone = [smile for smile in made_up_smiles() if len(smile.vols) == 1]
    with pytest.raises(InvalidInputError, match="hold both in `fixed`"):
        fit(lone)
    assert fit(lone, fixed=dict(beta=0.5, rho=0.1, nu=0.3)).max_error < 1e-10


def with_rho_at_its_bound():
    smiles = made_up_smiles()
    steep = [0.0058, 0.0087, 0.01, 0.0112, 0.0123, 0.0143]
    return [smiles[0]._replace(vols=steep), *smiles[1:]]


@pytest.mark.parametrize(
    ("smiles", "settings"),
    [
        (made_up_smiles, {}),
        (made_up_smiles, {"match_atm": False}),
        (made_up_smiles, {"fixed": {"beta": 0.5, "rho": 0.0}}),
        (lambda: made_up_smiles("black"), {"vol_type": "black"}),
        (with_rho_at_its_bound, {}),
    ],
    ids=["exact", "free", "rho held", "black", "at a bound"],
)
def test_quote_vegas_match_bumping_and_refitting(smiles, settings):
    is_bound, smiles, trades = smiles is with_rho_at_its_bound, smiles(), random_trades(40)
    found = fit(smiles, **settings)
    assert is_bound == any(notice.code == "parameter_at_bound" for notice in found.fits[0].notices)
    risk = book_risk(found.cube, trades)

    assert_vegas_match_refits(lambda moved: fit(moved, **settings).cube, smiles, trades)
    assert risk.node_vegas == pytest.approx([sum(vegas) for vegas in risk.quote_vegas])


def test_a_nu_of_0_does_not_flatten_its_neighbourhood_and_has_its_vegas():
    frown, held = [0.0088, 0.0097, 0.01, 0.0101, 0.0099], {"beta": 0.5, "rho": 0.0}
    trades = Trades([1.0, 1.1, 1.7], 5, 0.05)

    def cube_with(bump):
        return fit([smile_at(1, vols=frown), smile_at(2, vols=later + bump)], fixed=held).cube

    later = np.array(smile_at(2).vols)
    cube = cube_with(0.0)
    nus = [cube.smile(expiry, 5).smile.model.nu for expiry in (1, 2**0.5, 2)]
    assert nus[0] < 1e-5
    assert nus[1] == pytest.approx((0.05 / np.e * nus[2]) ** 0.5, rel=1e-3)
    bumped = [
        (price_book(cube_with(bump), trades).total - price_book(cube_with(-bump), trades).total)
        / 4e-5
        for bump in 2e-5 * np.eye(5)
    ]
    risk = book_risk(cube, trades)
    assert risk.quote_vegas[1] == pytest.approx(bumped, abs=0.005 * np.abs(bumped).max())
    assert "unstable_vega" not in codes_of(risk.value)
    assert "unstable_vega" in codes_of(book_risk(replace(cube, held=()), trades).value)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_vegas_do_not_depend_on_the_scale_of_the_weights(scale):
    plain, scaled = (
        book_risk(fit([smile_at(1, weights=[weight] * 5)]).cube, Trades(1, 5, 0.05)).quote_vegas[0]
        for weight in (1.0, scale)
    )
    assert scaled == pytest.approx(plain, abs=1e-4)


def test_a_corner_with_no_node_is_beyond_the_cube():
    cube = fit([smile_at(1, 2), smile_at(1, 10), smile_at(5, 2)]).cube
    for expiry, tenor, is_beyond in [(5, 10, True), (2, 5, True), (1, 5, False), (3, 2, False)]:
        assert ("cube_extrapolated" in codes_of(cube.smile(expiry, tenor))) == is_beyond


def test_under_the_floor_only_an_expired_trade_has_a_value(fitted):
    value, found, *_ = book_risk(
        fitted.cube, Trades([0, 1, 9], 5, -0.07, [-0.05, -0.05, -0.039], 4)
    )
    assert (value.prices[0], found.delta[0]) == pytest.approx((0.08, 4))
    assert [failure.index for failure in value.failures] == [1, 2]
    assert all("Fit the cube again" in failure.message for failure in value.failures)


def test_arrays_are_not_misread(fitted):
    with pytest.raises(InvalidInputError, match=r"trades\.expiry: It holds dates"):
        price_book(fitted.cube, Trades(np.array([10**16], "timedelta64[ns]"), 5, 0.04))
    masked = Trades(np.ma.array([1.0, 2.0], mask=[False, True]), 5, 0.04)
    assert price_book(fitted.cube, masked).failures == [(1, "expiry", "It is missing.")]


def test_a_nodes_fault_is_told_in_its_own_fields(fitted):
    found = fit(
        [
            smile_at(1, forward=np.nan),
            smile_at("soon", forward=None),
            smile_at(3, 1e5, forward=None),
            smile_at(4, vols=[107.0], strike_offsets=[0.0]),
        ]
    )
    assert [one.faults[0].field for one in found.fits[1:]] == ["expiry", "forward", "vols"]
    assert "no swap" in str(found.fits[2])
    assert codes_of(found) == ["node_failed"]
    with pytest.raises(InvalidInputError, match="no swap"):
        fitted.cube.smile(1, 1e5)


def test_the_four_deltas_match_their_own_bumps():
    model, strike, bump = Sabr(0.035, 0.5, -0.3, 0.4, 0.034, 5.0, 0.03), 0.04, 1e-4
    smile = solve(model)
    at_strike, at_money = smile.vols([strike, model.forward]).normal

    def moved(step, **others):
        return replace(model, forward=model.forward + step, **others)

    prices = {
        "sticky_strike_delta": lambda h: bachelier_call(0.034 + h, strike, at_strike * 5**0.5),
        "delta": lambda h: solve(moved(h)).prices(strike)[0],
        "bartlett_delta": lambda h: solve(moved(h, alpha=0.035 - 0.12 * h / 0.064**0.5)).prices(
            strike
        )[0],
        "fixed_atm_delta": lambda h: solve_at_the_money(moved(h), at_money, "normal").prices(
            strike
        )[0],
    }
    calls, puts = greeks(smile, strike), greeks(smile, strike, "put")
    for (name, price), known in zip(prices.items(), (0.3852, 0.4348, 0.3286, 0.3713), strict=True):
        delta = getattr(calls, name)[0]
        assert delta == pytest.approx((price(bump) - price(-bump)) / (2 * bump), abs=1e-4), name
        assert delta == pytest.approx(known, abs=1.5e-4), name
        assert getattr(puts, name)[0] == pytest.approx(delta - 1)


def test_the_usd_cube_meets_its_quotes_and_its_curve_its_forwards(usd):
    found = calibrate_cube_sheet(usd, 0.06, day_count_factor=365 / 360)
    assert (len(found.cube.fitted), sum(n.has_smile for n in found.cube.nodes)) == (266, 98)
    columns = np.array([(s.expiry, s.tenor, s.forward) for s in usd.smiles]).T
    quoted = [s.vols[len(s.vols) // 2] for s in usd.smiles]
    value = price_book(found.cube, Trades(*columns, forward=columns[2]))
    assert value.normal_vols == pytest.approx(quoted, abs=1e-10)
    assert price_book(found.cube, Trades(*columns)).forwards == pytest.approx(
        columns[2], abs=1.5e-4
    )


def test_the_usd_cube_recovers_smiles_that_are_left_out(usd):
    wide, errors = [smile for smile in usd.smiles if len(smile.vols) > 1], []
    for expiry in sorted({smile.expiry for smile in wide})[1:-1]:
        smiles = [
            s._replace(vols=[v if i == len(s.vols) // 2 else None for i, v in enumerate(s.vols)])
            if s.expiry == expiry
            else s
            for s in usd.smiles
        ]
        cube = calibrate_cube(smiles, shift=0.06).cube
        for smile in (smile for smile in wide if smile.expiry == expiry):
            vols = cube.smile(expiry, smile.tenor, smile.forward).smile.vols(smile.strikes).normal
            errors.append(1e4 * np.sqrt(np.mean((vols - smile.vols) ** 2)))
    assert np.median(errors) <= 0.45
    assert max(errors) <= 6
