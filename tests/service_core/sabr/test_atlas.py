"""The atlas against solves of the PDE, and its independence of what was asked before."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from service_core import OptionType
from service_core.market.sheets import read_sheet
from service_core.numerics.slices import Runner, StoppedError, run_by
from service_core.rates import Trades, book_risk, calibrate_cube_sheet, price_book
from service_core.sabr import options
from service_core.sabr.atlas.building import atlas_of
from service_core.sabr.model import ALPHA, EXPIRY, FORWARD, NU, RHO, SHIFT
from service_core.sabr.options import GREEKS, value_options
from tests.support import market_file

MODELS = [(0.0, 0), (0.23, 0), (0.5, 0), (0.77, 0), (1.0, 0), (0.0, 1), (0.25, 1)]
KINDS = list(OptionType)


def random_smiles(beta, free, count, seed=0):
    """From a day to 30 years, with rho often on its bound and nu sqrt(T) up to 3."""
    rng = np.random.default_rng(seed)
    expiry, level = np.exp(rng.uniform(-5.9, 3.4, count)), rng.uniform(0.02, 0.11, count)
    vol = np.minimum(rng.uniform(0.002, 0.014, count), 0.6 * level / np.sqrt(expiry))
    rho = np.clip(rng.uniform(-1.2, 1.2, count), -0.999, 0.999)
    nu = np.maximum(rng.uniform(-0.1, rng.choice([1.5, 3.0], count)), 0.0) / np.sqrt(expiry)
    return np.column_stack(
        np.broadcast_arrays(vol, beta, rho, nu, level - 0.01, expiry, 0.01, free)
    )


def deviations(smiles):
    return smiles[:, ALPHA] * np.sqrt(smiles[:, EXPIRY])


def value(smiles, strikes, kind="call", with_greeks=False, exact=False):
    kinds = np.full(len(smiles), KINDS.index(kind))
    return value_options(smiles, strikes, kinds, with_greeks, exact)


@pytest.fixture
def solved_rows(monkeypatch):
    """A list that gains the rows for which the PDE is solved."""
    rows, solve = [], options._solve
    monkeypatch.setattr(options, "_solve", lambda *given: (rows.extend(given[3]), solve(*given)))
    return rows


@pytest.mark.parametrize(("beta", "free"), MODELS)
def test_prices_and_greeks_are_those_of_a_solve(beta, free):
    smiles = np.repeat(random_smiles(beta, free, 10 if beta and free else 40), 12, axis=0)
    offsets = np.random.default_rng(1).normal(0, [0, *[1.5] * 8, 5, 5, 15], (len(smiles) // 12, 12))
    strikes = smiles[:, FORWARD] + deviations(smiles) * offsets.ravel()
    read, solved = (value(smiles, strikes, "put", True, exact) for exact in (False, True))
    assert read.errors.keys() == solved.errors.keys()
    errors = np.abs(read.prices - solved.prices) / (deviations(smiles) / np.sqrt(2 * np.pi))
    assert np.nanmax(errors) < 1e-4
    assert read.normal_vols == pytest.approx(solved.normal_vols, rel=5e-3, nan_ok=True)
    for name, found, right in zip(GREEKS[:7], read.greeks, solved.greeks, strict=False):
        scales = np.abs(right).reshape(-1, 12).max(axis=1).repeat(12)
        assert np.nanmax(np.abs(found - right) / scales) < 0.005, name


@pytest.mark.parametrize(("beta", "free"), MODELS[:-1])
def test_prices_are_convex_in_the_strike(beta, free):
    smiles = random_smiles(beta, free, 40)
    lowest = smiles[:, FORWARD] - 6 * deviations(smiles)
    lowest = lowest if free else np.maximum(lowest, -smiles[:, SHIFT])
    strikes = np.linspace(lowest, smiles[:, FORWARD] + 8 * deviations(smiles), 200).T
    puts = value(np.repeat(smiles, 200, axis=0), strikes.ravel(), "put").prices.reshape(-1, 200)
    masses = np.diff(puts, 2) / np.diff(strikes)[:, 1:]
    assert np.nanmin(masses) > -1e-10


@pytest.mark.parametrize("kind", KINDS)
def test_every_type_of_option_is_priced_as_by_a_solve(kind):
    smiles = np.tile([0.01, 0.5, 0.2, 0.4, 0.03, 2.0, 0.02, 0.0], (6, 1))
    smiles[-1, EXPIRY], strikes = 0.0, np.array([-0.03, -0.02, 0.02, 0.03, 0.05, 0.02])
    read, solved = (value(smiles, strikes, kind, True, exact) for exact in (False, True))
    assert read.prices == pytest.approx(solved.prices, abs=1e-7)
    for found, right in zip(read.greeks, solved.greeks, strict=True):
        assert found == pytest.approx(right, abs=1e-3 * np.abs(right).max())


def test_greeks_do_not_jump_from_cell_to_cell(solved_rows):
    smiles, path = (
        np.tile([0.01, 0.5, 0, 0, 0.03, 4.0, 0.03, 0.0], (2000, 1)),
        np.linspace(0, 1, 2000),
    )
    smiles[:, [ALPHA, RHO, NU]] += np.outer(path, [-0.005, 0.6, 0.6])
    greeks = value(smiles, np.full(2000, 0.04), with_greeks=True).greeks
    assert not solved_rows
    assert (np.abs(np.diff(greeks, 2)).max(axis=1) < 1e-5 * np.abs(greeks).max(axis=1)).all()


class StopsSoon(Runner):
    left = 3

    def may_go_on(self):
        self.left -= 1
        return self.left >= 0


def test_a_price_does_not_depend_on_what_was_built_before_or_on_threads():
    smiles = random_smiles(0.41, 0, 8)
    strikes = smiles[:, FORWARD] + deviations(smiles)

    def alone(row):
        return value(smiles[[row]], strikes[[row]]).prices[0]

    atlas_of.cache_clear()
    together = value(smiles, strikes).prices.tolist()
    atlas_of.cache_clear()
    with run_by(StopsSoon()), pytest.raises(StoppedError):
        value(smiles, strikes)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(alone, [*range(7, -1, -1)] * 2))[::-1] == together * 2


def test_only_a_few_atlases_are_kept():
    for beta in np.linspace(0.1, 0.2, 5):
        value(random_smiles(beta, 0, 1), np.array([0.03]))
    assert atlas_of.cache_info().currsize == 3


@pytest.mark.parametrize(
    "names",
    [
        [f"usd_sofr_{name}_2024-03-19.csv" for name in ("swaptions", "atm")],
        ["eur_swaptions_2016-02-29.csv"],
    ],
    ids=["usd", "eur"],
)
def test_a_real_book_is_within_two_thousandths_of_a_basis_point(names, solved_rows):
    sheet = read_sheet({name: market_file(name).read_bytes() for name in names})
    cube, rng = calibrate_cube_sheet(sheet, "auto").cube, np.random.default_rng(0)
    expiries, forwards = np.exp(rng.uniform(-4, 3.4, 3000)), cube.parameters[:, FORWARD]
    forwards = rng.uniform(forwards.min(), forwards.max(), 3000)
    strikes = forwards + rng.uniform(-0.03, 0.03, 3000) * rng.choice([0.1, 1], 3000)
    trades = Trades(expiries, rng.uniform(1, 30, 3000), strikes, forwards, 1.0)
    read = price_book(cube, trades).prices
    assert len(solved_rows) < 30
    errors = np.abs(read - price_book(cube, trades, exact=True).prices)
    assert np.max(errors / np.sqrt(expiries / (2 * np.pi))) < 2e-7
    vegas = [np.concatenate(book_risk(cube, trades, exact).quote_vegas) for exact in (False, True)]
    assert vegas[0] == pytest.approx(vegas[1], abs=1e-4 * np.abs(vegas[1]).max())
