"""One smile and many, in process."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.measure import ANDREASEN_HUGE, STRIKES, duration, fresh, peak_bytes, race, table
from service_core import (
    Grid,
    Numerics,
    Sabr,
    Smile,
    implied_normal_vol,
    solve,
    solve_columns,
    solve_many,
)
from service_core.errors import or_raise
from service_core.numerics.jit import Floats
from service_core.numerics.pde.schemes import Scheme
from service_core.sabr.pde.plan import DEFAULT_NUMERICS

HAGAN = Sabr(alpha=0.35, beta=0.25, rho=-0.1, nu=1.0, forward=1.0, expiry=1.0)


def fresh_model() -> Sabr:
    return Sabr(**fresh())  # type: ignore[arg-type]


def one_smile(numerics: Numerics = DEFAULT_NUMERICS, strikes: Floats = STRIKES) -> Floats:
    return solve(fresh_model(), numerics).vols(strikes).normal


def batch(count: int) -> list[Floats]:
    smiles = solve_many([fresh_model() for _ in range(count)])
    return [smile.vols(STRIKES).normal for smile in smiles if isinstance(smile, Smile)]


def columns(count: int) -> Floats:
    alphas = fresh()["alpha"] * (1.0 + 1e-9 * np.arange(count))
    return solve_columns(**ANDREASEN_HUGE | {"alpha": alphas}).vols([STRIKES])  # type: ignore[arg-type]


def quantlib_smile() -> list[float]:
    return peers.no_arb_vols(fresh(), STRIKES.tolist())


def against_quantlib() -> None:
    strikes = STRIKES.tolist()
    model = Sabr(**ANDREASEN_HUGE)  # type: ignore[arg-type]
    converged = (
        solve(model, Numerics(grid=Grid(points=4000, steps=100, n_sd=7))).vols(STRIKES).normal
    )
    alone, on_lanes = solve(model), or_raise(solve_many([model] * 8)[0])

    def gap(vols: Floats) -> str:
        return f"{1e4 * np.abs(vols - converged).max():.2g} bp"

    def implied(prices: list[float]) -> Floats:
        pairs = zip(prices, strikes, strict=True)
        return np.array([implied_normal_vol(price, 0.025, k, 10.0) for price, k in pairs])

    section = peers.no_arb_section(ANDREASEN_HUGE)
    in_columns = solve_columns(**ANDREASEN_HUGE).vols([STRIKES])[0]  # type: ignore[arg-type]
    many: dict[str, Callable[[], object]] = {
        "batch": partial(batch, 1000),
        "columns": partial(columns, 1000),
    }
    times = race({"ql": quantlib_smile, "one": one_smile, **many}, 31)
    fd = race({"fd": lambda: peers.fd_prices(fresh(), strikes)}, 1)["fd"]
    rows = [
        ("QuantLib NoArbSabr", times["ql"], implied([section.optionPrice(k) for k in strikes])),
        ("QuantLib FdSabrVanillaEngine", fd, implied(peers.fd_prices(ANDREASEN_HUGE, strikes))),
        ("One smile", times["one"], alone.vols(STRIKES).normal),
        ("A list of 1,000, per smile", times["batch"] / 1000, on_lanes.vols(STRIKES).normal),
        ("1,000 in columns, per smile", times["columns"] / 1000, in_columns),
    ]
    table(
        "A smile of 21 strikes, in process",
        ("", "Time", "Times as fast as NoArbSabr", "Gap to the converged equation"),
        [(name, duration(t), f"{times['ql'] / t:.3g}", gap(vols)) for name, t, vols in rows],
    )


def schemes() -> None:
    """Table B1 of Le Floc'h and Kennedy (2017), with each scheme's error beside its time."""

    def price(scheme: Scheme, steps: int) -> float:
        numerics = Numerics(grid=Grid("transformed", 500, steps, 4), scheme=scheme)
        return float(solve(HAGAN, numerics).prices(1.0)[0])

    exact, rows = price(Scheme.SDIRK4, 1000), []
    for scheme in Scheme:
        times = race({str(n): partial(price, scheme, n) for n in (5, 40)}, 5, 0.02)
        cells = [
            (duration(t), f"{abs(price(scheme, int(n)) - exact):.1e}") for n, t in times.items()
        ]
        rows.append((f"`{scheme}`", *cells[0], *cells[1]))
    header = ("Scheme", "5 steps", "Error", "40 steps", "Error")
    table("The paper's example on 500 points: the at-the-money call", header, rows)


def scaling() -> None:
    runners: dict[str, tuple[int, Callable[[int], object]]] = {
        "points": (2000, lambda n: one_smile(Numerics(grid=Grid(points=n)))),
        "steps": (100, lambda n: one_smile(Numerics(grid=Grid(steps=n)))),
        "strikes": (2000, lambda n: one_smile(strikes=np.linspace(0.005, 0.05, n))),
        "items": (1000, batch),
        "columns": (1000, columns),
    }
    rows = []
    for name, (size, run) in runners.items():
        times = race({"base": partial(run, size), "more": partial(run, 10 * size)}, 7)
        memory = peak_bytes(partial(run, 10 * size)) / peak_bytes(partial(run, size))
        rows.append((name, f"{size:,}", f"{times['more'] / times['base']:.1f}", f"{memory:.1f}"))
    table("At ten times the size", ("Of", "From", "Time, times", "Peak memory, times"), rows)
