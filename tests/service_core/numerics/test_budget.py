import pytest

from service_core.errors import attempt
from service_core.numerics.budget import Meter, OverBudgetError, metered, spend, unmetered


def test_the_limit_may_be_reached_but_not_passed():
    with metered(Meter(10)):
        spend(4), spend(6)
        with pytest.raises(OverBudgetError):
            attempt(spend, 1)


def test_only_metered_work_is_counted():
    with metered(meter := Meter(10)):
        with unmetered():
            spend(1e9)
        spend(3)
    spend(1e9)
    assert meter.spent == 3
