"""Runs every Heston kernel once, with those that it shares."""

from dataclasses import replace

from service_core import Quotes
from service_core.heston import Dynamics, solve
from service_core.heston.clv import Barrier, BarrierKind, Contract, Method, Pricing
from service_core.heston.clv.model import IDENTITY, Clv, Slice
from service_core.market.smile import extremes


def warm_up() -> None:
    driver = Dynamics(v0=0.04, kappa=1.0, theta=0.04, sigma=0.3, rho=-0.5)
    smile = solve(driver.at(forward=1.0, expiry=1.0))
    extremes(smile.vols(smile.plot_strikes()).black)
    Quotes(1.0, 1.0, [1.0], [0.2], "black")
    contract = Contract(Clv(driver, 1.0, (Slice(1.0, 1.0, IDENTITY),)), 1.0, (1.0,))
    Pricing(contract, Method.MONTE_CARLO, steps=2, paths=100).solve()
    watched = replace(contract, barrier=Barrier(BarrierKind.DOWN_AND_OUT, 0.8))
    Pricing(watched, Method.MONTE_CARLO, steps=2, paths=100).solve()
    Pricing(contract, Method.PDE, points=17, variance_points=17, steps=4).solve()
