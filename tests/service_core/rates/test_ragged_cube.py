"""Cubes as vendors send them: with holes, missing quotes, stray ones, and curves that disagree."""

import re
from dataclasses import replace

import numpy as np
import pytest

from service_core import InvalidInputError
from service_core.market.sheets import read_sheet
from service_core.numerics.slices import Runner, StoppedError, run_by
from service_core.rates import (
    SwaptionQuotes,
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

HELD = {"beta": 0.5, "rho": 0.1, "nu": 0.3}


def fit(smiles, vol_type="normal", **settings):
    return calibrate_cube(smiles, vol_type, SHIFT, **settings)


def atm_only(expiry, tenor, vol):
    return SwaptionQuotes(expiry, tenor, [vol], 0.038, None, [0.0])


def keeping(smile, places):
    return smile._replace(vols=[v if i in places else None for i, v in enumerate(smile.vols)])


def vols_at(cube, smiles, offset=0.0, exact=False):
    expiries, tenors, forwards = np.array([(s.expiry, s.tenor, s.forward) for s in smiles]).T
    trades = Trades(expiries, tenors, forwards + offset, forwards, 1.0)
    return price_book(cube, trades, exact).normal_vols


class Stopped(Runner):
    def may_go_on(self):
        return False


def test_a_hole_is_weighted_between_its_two_lines():
    vols = {(1, 5): 0.010, (4, 5): 0.012, (2, 2): 0.008, (2, 8): 0.009}
    cube = fit([atm_only(*place, vol) for place, vol in vols.items()], fixed=HELD).cube
    weights = np.array([np.log(2) ** 2, np.log(5 / 2) * np.log(8 / 5)]) ** -2
    expected = np.average([0.011, 0.0085], weights=weights)
    assert vols_at(cube, [atm_only(2, 5, None)]) == pytest.approx([expected], abs=1e-12)


def test_a_hole_on_the_edge_takes_a_near_node_before_a_far_line():
    smiles = [atm_only(t, 25, vol) for t, vol in ((0.1, 0.008), (3, 0.0104), (30, 0.006))]
    smiles += [atm_only(0.1, 30, 0.008), atm_only(30, 30, 0.006)]
    found = fit(smiles, fixed=HELD).cube.smile(3, 30, 0.038)
    assert found.smile.vols(0.038).normal == pytest.approx([0.0104], abs=1e-5)
    assert codes_of(found) == ["cube_extrapolated"]


def test_too_many_scattered_nodes_are_refused_before_any_is_fitted():
    smiles = [smile_at(1 + n / 1e3, 1 + n / 1e2) for n in range(1001)]
    with run_by(Stopped()), pytest.raises(InvalidInputError, match="1001 expiries by 1001"):
        fit(smiles)


def test_the_swaps_of_a_curve_can_be_stopped():
    with run_by(Stopped()), pytest.raises(StoppedError):
        CURVE.swaps(np.ones(3), np.full(3, 30.0))


@pytest.mark.parametrize("match_atm", [True, False])
@pytest.mark.parametrize("places", [[2], [3], [2, 3], [0, 2], [1, 3], [3, 4], [0, 1, 4]], ids=str)
def test_a_ragged_node_meets_every_quote_that_it_has(places, match_atm):
    ragged = keeping(smile_at(2, vols=[0.0128, 0.0121, 0.012, 0.0126, 0.0135]), places)
    found = fit([smile_at(1), ragged, smile_at(5)], match_atm=match_atm)
    for place in places:
        vols = vols_at(found.cube, [ragged], ragged.strike_offsets[place], exact=True)
        assert vols == pytest.approx([ragged.vols[place]], abs=1e-8)
    assert codes_of(found) == ["too_few_quotes"] * (len(places) < 3 and places != [2])


def test_two_quotes_borrow_nu_until_rho_is_on_its_bound_and_never_jump():
    wings, nodes = np.linspace(0.0135, 0.0165, 16), []
    for wing in wings:
        cube = fit([smile_at(1), smile_at(2, vols=[None, None, 0.0103, None, wing])]).cube
        assert vols_at(cube, [smile_at(2)], 0.02, exact=True) == pytest.approx([wing], abs=1e-8)
        nodes.append(cube.nodes[1])
    rhos, nus = np.array([(node.rho, node.nu) for node in nodes]).T
    assert nus[rhos < 0.998] == pytest.approx(cube.nodes[0].nu)
    assert rhos[0] < 0.9 < 0.998 < rhos[-1]
    assert np.abs(np.diff(nus)).max() < 0.05


def test_a_ragged_node_in_a_file_loses_only_its_quote_under_the_floor():
    text = b"expiry,tenor,forward,-200bp,-50bp,ATM,+50bp\n1Y,5Y,3%,105bp,98bp,96bp,99bp\n"
    sheet = read_sheet(text + b"2Y,5Y,1.5%,90bp,,70bp,\n", vol_type="normal")
    found = calibrate_cube_sheet(sheet, 0.0)
    assert codes_of(found) == ["ignored_quote"]
    assert vols_at(found.cube, sheet.smiles) == pytest.approx([0.0096, 0.007], abs=1e-9)


@pytest.mark.parametrize(
    "settings",
    [{}, {"match_atm": False}, {"vol_type": "black"}, {"fixed": {"beta": 0.5, "rho": 0}}],
)
def test_quote_vegas_match_bumping_and_refitting_on_a_ragged_cube(settings):
    smiles = made_up_smiles(settings.get("vol_type", "normal"))
    smiles[0], smiles[2] = keeping(smiles[0], [0, 1, 3, 5]), keeping(smiles[2], [2, 4])
    smiles[3] = smiles[3]._replace(strike_offsets=[0.01])
    level = smiles[4].vols[0]
    smiles[4] = smiles[4]._replace(strike_offsets=[0.0, 0.02], vols=[level, 1.7 * level])
    assert_vegas_match_refits(
        lambda moved: fit(moved, curve=CURVE, **settings).cube, smiles, random_trades(40)
    )


def test_a_failed_node_is_remembered_when_the_cube_is_priced():
    cube = fit([smile_at(1), smile_at(2, vols=[-1.0] * 5)]).cube
    assert codes_of(price_book(cube, Trades(1, 5, 0.04, 0.038, 4.0))) == ["node_failed"]
    assert codes_of(cube.smile(1, 5)) == ["node_failed"]


def test_a_forward_mismatch_names_the_day_count_that_cures_it():
    forward = CURVE.swaps(np.array([1.0]), np.array([5.0]))[0][0]
    smiles, plain = [smile_at(1, forward=forward)], replace(CURVE, day_count_factor=1.0)
    found = fit(smiles, curve=plain)
    for result in (found, found.cube.smile(1, 5), price_book(found.cube, Trades(1, 5, 0.04))):
        assert codes_of(result) == ["forward_mismatch"]
    advice = {k: float(v) for k, v in re.findall(r"`(\w+)=([\d.]+)`", found.notices[0].message)}
    assert not fit(smiles, curve=replace(plain, **advice)).notices


def test_rolldown_theta_is_the_next_days_change():
    cube, step = fit(made_up_smiles(), curve=CURVE).cube, 1e-4
    trades = random_trades(40, forward=0.035, annuity=4.0)
    trades.expiry[:3] = 0.5, 2.0, 5.0  # on the nodes, where the slope of the side below counts
    later = price_book(cube, replace(trades, expiry=trades.expiry - step)).prices
    risk = book_risk(cube, trades)
    change = (later - risk.value.prices) / step
    assert risk.greeks.rolldown_theta == pytest.approx(change, abs=0.01 * np.abs(change).mean())


def test_only_levels_far_from_every_quote_look_like_percent():
    cube = fit([smile_at(1, vols=[0.036, 0.0352, 0.035, 0.0355, 0.037], forward=0.24)]).cube
    for strike, is_said in ((0.26, False), (26.0, True)):
        value = price_book(cube, Trades(1, 5, strike, 0.24, 1.0))
        assert ("suspicious_units" in codes_of(value)) == is_said


def atm_quote(smile):
    return smile.vols[int(np.argmin(np.abs(np.array(smile.absolute_strikes()) - smile.forward)))]


def with_holes(smiles, rng):
    """The nodes that are kept and those that are lost, which are 30% of the inner ones."""
    expiries, tenors = (sorted({getattr(s, name) for s in smiles}) for name in ("expiry", "tenor"))
    inner = [
        i for i, s in enumerate(smiles) if s.expiry in expiries[1:-1] and s.tenor in tenors[1:-1]
    ]
    lost = set(rng.choice(inner, round(0.3 * len(inner)), replace=False).tolist())
    return [s for i, s in enumerate(smiles) if i not in lost], [smiles[i] for i in lost]


def ragged(smile, rng):
    """Half of the smiles lose quotes at random, which may include the one at the money."""
    count = len(smile.vols)
    kept = count if rng.random() < 0.5 else rng.integers(1, count + 1)
    return keeping(smile, rng.choice(count, kept, replace=False))


def test_the_damaged_usd_cube_meets_its_quotes_and_recovers_those_lost(usd):
    errors = []
    for seed in range(8):
        kept, lost = with_holes(usd.smiles, rng := np.random.default_rng(seed))
        kept = [ragged(smile, rng) for smile in kept]
        found = calibrate_cube(kept, shift=0.06)
        assert len(found.cube.fitted) == len(kept)
        quoted = [smile for smile in kept if atm_quote(smile)]
        assert vols_at(found.cube, quoted) == pytest.approx([*map(atm_quote, quoted)], abs=1e-9)
        errors += [*np.abs(vols_at(found.cube, lost) - [*map(atm_quote, lost)])]
    assert np.percentile(errors, 95) < 2e-4


def test_a_usd_tenor_that_is_quoted_only_at_its_ends_comes_from_the_tenors_beside_it(usd):
    lost = [s for s in usd.smiles if s.tenor == 7 and 0.1 < s.expiry < 29]
    cube = calibrate_cube([s for s in usd.smiles if s not in lost], shift=0.06).cube
    assert vols_at(cube, lost) == pytest.approx([*map(atm_quote, lost)], abs=2e-4)


@pytest.mark.parametrize(
    ("is_lost", "expiry", "tenor", "tolerance"),
    [
        (lambda s: s.expiry < 0.1 and 1 < s.tenor < 30, 1 / 12, 4, 3e-4),
        (lambda s: s.tenor == 1 and 0.7 < s.expiry < 5.1, 1, 1, 4e-4),
        (lambda s: s.expiry + s.tenor > 31.1, 20, 30, 15e-4),
    ],
    ids=["first expiry", "first tenor", "triangle"],
)
def test_a_long_gap_on_the_usd_cubes_edge_is_not_bridged(is_lost, expiry, tenor, tolerance, usd):
    """Bridged, these were 27, 15 and 34 bp off."""
    cube = calibrate_cube([s for s in usd.smiles if not is_lost(s)], shift=0.06).cube
    lost = min(usd.smiles, key=lambda s: abs(s.expiry - expiry) + abs(s.tenor - tenor))
    assert vols_at(cube, [lost]) == pytest.approx([atm_quote(lost)], abs=tolerance)
    assert "cube_extrapolated" in codes_of(cube.smile(lost.expiry, lost.tenor))


def test_no_stray_usd_quote_moves_a_distant_node_without_a_warning(usd):
    def wings(fit):
        return np.array([vols_at(fit.cube, usd.smiles, offset) for offset in (-0.01, 0, 0.01)])

    clean, rng = calibrate_cube(usd.smiles, shift="auto"), np.random.default_rng(0)
    places, before = np.log([(s.expiry, s.tenor) for s in usd.smiles]), wings(clean)
    wide = [i for i, smile in enumerate(usd.smiles) if len(smile.vols) > 1]
    for node in [*rng.choice(wide, 10), *(i for i in wide if usd.smiles[i].expiry > 29)]:
        vols = list(usd.smiles[node].vols)
        vols[rng.choice([0, rng.integers(len(vols))])] *= rng.choice([0.5, 0.95, 1.05, 1.1, 2])
        smiles = [*usd.smiles[:node], usd.smiles[node]._replace(vols=vols), *usd.smiles[node + 1 :]]
        found = calibrate_cube(smiles, shift="auto")
        assert abs(found.cube.shift - clean.cube.shift) < 0.0101
        is_distant = np.abs(places - places[node]).max(axis=1) > np.log(3.1)
        moved = np.abs(wings(found) - before)[:, is_distant].max()
        assert moved < 1e-4 or "shift_not_followed" in codes_of(found)


def test_quote_vegas_match_bumping_and_refitting_on_the_damaged_usd_cube(usd):
    rng = np.random.default_rng(3)
    smiles = [s for s in usd.smiles if 0.9 < s.expiry < 3.1 and 1 < s.tenor < 11]
    smiles = [ragged(smile, rng) for smile in with_holes(smiles, rng)[0]]
    assert_vegas_match_refits(
        lambda moved: calibrate_cube(moved, shift=0.06).cube,
        smiles,
        random_trades(200, forward=0.036, annuity=4.0),
        [node for node, smile in enumerate(smiles) if len(smile.vols) > 1],
        share=5e-4,
    )
