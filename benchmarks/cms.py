"""Options that need the whole density, in single smiles. Each time includes its own solves."""

from functools import partial

from benchmarks.measure import STRIKES, duration, fresh, race, table
from benchmarks.smiles import one_smile
from service_core import Sabr, solve
from service_core.rates import CmsLeg, Swap, cash_swaptions, cms_options, cms_spread_options


def _leg(years: int, shift: float = 0.03) -> CmsLeg:
    model = Sabr(0.4 * fresh()["alpha"], 0.5, 0.1, 0.3, 0.035, 10.0, shift)
    return CmsLeg(solve(model), Swap(years, payment_delay=0.25))


def _caplets(years: int, shift: float) -> object:
    return cms_options(*_leg(years, shift)[:2], STRIKES)


def whole_density() -> None:
    times = race(
        {
            "One smile": one_smile,
            "21 CMS caplets": partial(_caplets, 10, 0.03),
            "The same with a floored weight": partial(_caplets, 30, 0.06),
            "21 cash swaptions": lambda: cash_swaptions(_leg(10).smile, Swap(10), STRIKES),
            "21 spread options": lambda: cms_spread_options(
                _leg(10), _leg(2), 0.85, STRIKES - 0.025
            ),
        }
    )
    rows = [(name, duration(t), f"{t / times['One smile']:.1f}") for name, t in times.items()]
    table("Options on the whole density", ("", "Time", "In single smiles"), rows)
