"""Runs every SABR kernel once, so that no request has to wait for the compiler."""

from app.sabr.schemas import EXAMPLE
from service_core import Numerics, Sabr, solve
from service_core.numerics.schemes import Scheme
from service_core.numerics.smile import extremes


def rehearse() -> None:
    model = Sabr(**EXAMPLE)  # type: ignore[arg-type]
    for scheme in Scheme:
        smile = solve(model, Numerics(scheme=scheme))
    extremes(smile.vols(smile.plot_strikes()).normal)
