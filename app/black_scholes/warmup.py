"""Runs every Black-Scholes kernel once."""

from service_core import black_scholes as bs


def warm_up() -> None:
    grid = bs.Grid(points=9, steps=2)
    paying = bs.Market(1.0, cash_dividends=(bs.Dividend(0.5, 0.01),))
    for scheme in (bs.Scheme.TR_BDF2, bs.Scheme.KURGANOV_TADMOR):
        bs.Vanilla(paying, 0.2, 1.0, 1.0, numerics=bs.Numerics(scheme, grid)).value()
    plane, numerics = bs.Formulation.TWO_DIMENSIONAL, bs.Numerics(grid=grid)
    bs.Asian(bs.Market(1.0), 0.2, 1.0, 1.0, formulation=plane, numerics=numerics).value()
