"""Runs every SABR kernel once, so that no request has to wait for the compiler."""

from app.sabr.schemas import EXAMPLE
from service_core import Grid, Numerics, Sabr, solve
from service_core.numerics.schemes import Scheme
from service_core.numerics.smile import extremes
from service_core.sabr.plan import GridKind, Method


def rehearse() -> None:
    model = Sabr(**EXAMPLE)  # type: ignore[arg-type]
    kinds = (GridKind.AUTO, GridKind.TRANSFORMED)
    choices = [Numerics(scheme=scheme, grid=Grid(steps=4)) for scheme in Scheme]
    choices += [Numerics(method, Grid(kind, steps=4)) for method in Method for kind in kinds]
    for numerics in choices:
        smile = solve(model, numerics)
        extremes(smile.vols(smile.plot_strikes()).normal)
