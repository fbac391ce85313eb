"""The default numerics against a fine grid, over thousands of seeded smiles."""

import numpy as np

from benchmarks.measure import table
from service_core import Grid, Numerics, Sabr, solve
from service_core.numerics.jit import Floats

_SMILES = 3000
_FINE = Numerics(grid=Grid(points=3000, steps=60, n_sd=7))


def market_sabr(rng: np.random.Generator) -> tuple[dict[str, float], Floats]:
    """Parameters such as a rates desk has, and strikes to three deviations."""
    beta, forward = float(rng.choice([0, 0.3, 0.5, 0.7, 1])), rng.uniform(0.002, 0.06)
    shift = float(rng.choice([0.01, 0.02, 0.03]))
    expiry = float(np.exp(rng.uniform(np.log(0.02), np.log(30))))
    vol, nu = rng.uniform(0.002, 0.014), rng.uniform(0.1, min(1.5, 1.5 / expiry**0.5))
    alpha, rho = vol / (forward + shift) ** beta, rng.uniform(-0.7, 0.7)
    strikes = forward + np.linspace(-3, 3, 13) * vol * expiry**0.5
    sabr = {"alpha": alpha, "beta": beta, "rho": rho, "nu": nu}
    sabr |= {"forward": forward, "expiry": expiry, "shift": shift}
    return sabr, strikes[strikes + shift > 0.05 * (forward + shift)]


def against_a_fine_grid() -> None:
    gaps = []
    for seed in range(_SMILES):
        sabr, strikes = market_sabr(np.random.default_rng(seed))
        model = Sabr(**sabr)  # type: ignore[arg-type]
        ours, fine = (smile.vols(strikes).normal for smile in (solve(model), solve(model, _FINE)))
        gaps.append(1e4 * np.abs(ours - fine).max())
    row = [f"{gap:.2g} bp" for gap in np.percentile(gaps, [50, 99, 100])]
    title = f"The largest gap in normal vol to a fine grid, over {_SMILES:,} smiles"
    table(title, ("Median", "99th percentile", "Worst"), [row])
