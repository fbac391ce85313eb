"""A small made-up cube with noisy smiles, lone at-the-money quotes and a hole."""

import numpy as np
import pytest

from service_core import Sabr, solve
from service_core.rates import Curve, SwaptionQuotes, Trades, book_risk, price_book

SHIFT = 0.04
OFFSETS = [-0.015, -0.005, 0.0, 0.005, 0.01, 0.02]
CURVE = Curve([0.5, 5.0, 50.0], [0.98, 0.83, 0.2], 0.5, 365 / 360)


def made_up_smiles(vol_type="normal"):
    rng, smiles = np.random.default_rng(1), []
    for expiry in (0.5, 2.0, 5.0):
        for tenor in (2.0, 5.0, 10.0):
            if (expiry, tenor) == (2.0, 10.0):
                continue
            forward, is_lone = rng.uniform(0.03, 0.04), expiry == 2.0 or tenor == 5.0
            shape = rng.uniform(-0.3, 0.3), 0.5 / expiry**0.3
            model = Sabr(rng.uniform(0.03, 0.04), 0.5, *shape, forward, expiry, SHIFT)
            offsets = [0.0] if is_lone else OFFSETS
            vols = getattr(solve(model).vols(forward + np.array(offsets)), vol_type)
            vols = vols * (1 + rng.normal(0, 0.005, vols.size))
            smiles.append(SwaptionQuotes(expiry, tenor, vols.tolist(), forward, None, offsets))
    return smiles


def random_trades(count, seed=0, **others):
    rng = np.random.default_rng(seed)
    columns = dict(
        expiry=rng.uniform(0.3, 6, count),
        tenor=rng.uniform(1.5, 11, count),
        strike=rng.uniform(0.02, 0.055, count),
        notional=rng.uniform(0.2, 1, count) * rng.choice([1e6, 1e6, -1e6], count),
        option_type=rng.choice(["payer", "receiver"], count),
    )
    return Trades(**columns | others)


def smile_at(expiry, tenor=5.0, vols=(0.0112, 0.0105, 0.0103, 0.011, 0.012), **others):
    offsets = [-0.02, -0.01, 0.0, 0.01, 0.02]
    return SwaptionQuotes(expiry, tenor, vols, 0.038, None, offsets)._replace(**others)


def codes_of(found):
    return [notice.code for notice in found.notices]


def assert_vegas_match_refits(cube_of, smiles, trades, nodes=None, share=2e-3):
    """To 0.5% of each node's largest bucket, with each quote bumped by `share` of itself."""
    vegas = book_risk(cube_of(smiles), trades).quote_vegas

    def total(node, quote, bump):
        vols = [v and v + bump * (place == quote) for place, v in enumerate(smiles[node].vols)]
        moved = [*smiles[:node], smiles[node]._replace(vols=vols), *smiles[node + 1 :]]
        return price_book(cube_of(moved), trades).total

    for node in range(len(smiles)) if nodes is None else nodes:
        bumped = [
            (total(node, q, share * vol) - total(node, q, -share * vol)) / (2 * share * vol)
            if vol
            else 0.0
            for q, vol in enumerate(smiles[node].vols)
        ]
        assert vegas[node] == pytest.approx(bumped, abs=0.005 * np.abs(bumped).max()), node
