"""Draw the plots in docs/images. Run it as: .venv/bin/python -m scripts.plots"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.integrate import cumulative_trapezoid

from benchmarks.measure import ANDREASEN_HUGE, STRIKES, race
from benchmarks.servers import ROOT
from benchmarks.smiles import HAGAN, fresh_model
from service_core import Grid, Numerics, Sabr, solve
from service_core.numerics.pde.schemes import Scheme
from service_core.rates import Swap, cms_options


def formula_density() -> Figure:
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    rates = np.linspace(0.01, 2.2, 600)
    formula = solve(HAGAN, Numerics("hagan")).density(rates)
    axes.plot(rates, solve(HAGAN).density(rates), label="density_pde")
    axes.plot(rates, formula, "--", label="hagan")
    axes.fill_between(rates, np.minimum(formula, 0), color="red", alpha=0.3, lw=0, label="negative")
    axes.set(xlabel="rate", ylabel="density")
    axes.legend()
    return figure


def formula_floorlets() -> Figure:
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    model, swap = Sabr(**ANDREASEN_HUGE), Swap(10, payment_delay=0.25)
    strikes = np.linspace(1e-5, 0.02, 2000)
    # The library replicates only on a true distribution, so the formula's is done by hand.
    puts, slope = (
        solve(model, Numerics("hagan")).prices(strikes, "put"),
        swap.adjustment_per_variance(0.025),
    )
    formula = (1 + slope * (strikes - 0.025)) * puts - 2 * slope * cumulative_trapezoid(
        puts, strikes, initial=0
    )
    ours = cms_options(solve(model), swap, strikes, cutoff=0.15).floorlets
    for floorlets, style, label in ((ours, "-", "density_pde"), (formula, "--", "hagan")):
        axes.plot(100 * strikes, np.gradient(floorlets, strikes), style, label=label)
    axes.set(xlabel="strike, %", ylabel="floorlet spread, per unit of its width")
    axes.legend()
    return figure


def oscillation() -> Figure:
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    for scheme, steps in (("crank_nicolson", 40), ("lawson_swayne", 5)):
        numerics = Numerics(grid=Grid("uniform", 500, steps, f_max=5), scheme=scheme)
        axes.plot(*solve(HAGAN, numerics).nodal_density(), label=f"{scheme}, {steps} steps")
    axes.set(xlabel="rate", ylabel="density", xlim=(0.5, 1.5))
    axes.legend()
    return figure


def convergence() -> Figure:
    figure, (by_steps, by_time) = plt.subplots(
        1, 2, figsize=(11, 4.4), sharey=True, layout="constrained"
    )
    model, counts = fresh_model(), [2, 4, 8, 16, 32, 64, 128]

    def vols(scheme: str, steps: int) -> np.ndarray:
        numerics = Numerics(grid=Grid("transformed", 500, steps), scheme=scheme)
        return solve(model, numerics).vols(STRIKES).normal

    exact = vols(Scheme.SDIRK4, 2000)
    timed = race({f"{s} {n}": partial(vols, s, n) for s in Scheme for n in counts}, 31, 0.005)
    for scheme, colour in zip(Scheme, plt.colormaps["Paired"].colors, strict=True):
        errors = [1e4 * np.abs(vols(scheme, n) - exact).max() for n in counts]
        times = [timed[f"{scheme} {n}"] for n in counts]
        colour = "black" if scheme is Scheme.LMG2 else colour  # the palette's yellow is too pale
        by_steps.loglog(counts, errors, ".-", color=colour, label=scheme)
        by_time.loglog([1e3 * time for time in times], errors, ".-", color=colour)
    by_steps.set(xlabel="steps", ylabel="largest error in normal vol, bp", ylim=(1e-6, 30))
    by_time.set(xlabel="milliseconds")
    by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    by_time.xaxis.set_major_formatter("{x:g}")
    by_time.xaxis.minorticks_off()
    figure.legend(loc="outside right")
    return figure


if __name__ == "__main__":
    for plot in (formula_density, formula_floorlets, oscillation, convergence):
        plot().savefig(ROOT / "docs" / "images" / f"{plot.__name__}.png", dpi=110)
