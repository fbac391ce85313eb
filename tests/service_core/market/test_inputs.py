"""What a notebook passes in, and what it may do with what it gets back."""

import numpy as np
import pytest

from service_core import (
    InvalidInputError,
    Quotes,
    Sabr,
    implied_black_vol,
    implied_normal_vol,
    solve,
)
from service_core.checks import whole
from service_core.market.implied import implied_vols, log_time_values
from tests.support import ANDREASEN_HUGE

QUOTES = dict(
    forward=100, expiry=1, strikes=[80, 100, 120], vols=[0.25, None, 0.125], vol_type="black"
)
OPTION = dict(price=8, forward=100, strike=100, expiry=1)


class Column:
    """As one of a filtered data frame: an array, whose labels are not its positions."""

    def __init__(self, *values):
        self._values = np.array(values)

    def __array__(self, dtype=None, copy=None):
        return self._values.astype(dtype)

    def __getitem__(self, label):
        raise KeyError(label)


def refused_field(build, **inputs):
    with pytest.raises(InvalidInputError) as refused:
        build(**inputs)
    return refused.value.faults[0].field


def test_columns_and_numpy_scalars_make_the_same_quotes():
    columns = Column(80, 100, 120), Column(0.25, np.nan, 0.125)
    quotes = Quotes(np.float32(100), np.int64(1), *columns, " Black", np.array(0), Column(1, 1, 1))
    assert {quotes} == {Quotes(**QUOTES)}
    assert {type(x) for x in (quotes.forward, quotes.expiry, quotes.shift)} == {float}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        (dict(forward="100"), "forward"),
        (dict(forward=1e200), "forward"),
        (dict(expiry=None), "expiry"),
        (dict(expiry=True), "expiry"),
        (dict(shift=np.nan), "shift"),
        (dict(strikes=["low", 100, 120]), "strikes"),
        (dict(vols=[[0.2], [0.2], [0.2]]), "vols"),
        (dict(vols=[0.2, "20%", 0.2]), "vols"),
        (dict(vols=[0.2, np.inf, 0.2]), "vols.1"),
        (dict(vols=[np.nan] * 3), "vols"),
        (dict(weights=[1, None, 1]), "weights.1"),
    ],
)
def test_bad_quotes_are_refused_by_field(change, field):
    assert refused_field(Quotes, **QUOTES | change) == field


def test_quotes_cannot_be_changed_and_need_no_second_kernel():
    quotes, smile = Quotes(**QUOTES, shift=1), solve(Sabr(**ANDREASEN_HUGE))
    assert not any(column.flags.writeable for column in quotes.quoted)
    quotes.vols_of(smile, quotes.quoted.strikes)
    quotes.vols_from(quotes.quoted.strikes, quotes.quoted.log_time_values)
    assert "readonly" not in str([*implied_vols.signatures, *log_time_values.signatures])


@pytest.mark.parametrize("strikes", ["ATM", [[0.01], [0.02, 0.03]], {0.01}, 1j])
def test_a_smile_refuses_what_is_not_strikes(strikes):
    assert refused_field(solve(Sabr(**ANDREASEN_HUGE)).prices, strikes=strikes) == "strikes"


@pytest.mark.parametrize("implied", [implied_black_vol, implied_normal_vol])
@pytest.mark.parametrize("field", OPTION)
def test_an_implied_vol_takes_any_one_number(field, implied):
    assert implied(**OPTION | {field: np.float32(OPTION[field])}) == implied(**OPTION)
    for bad in ("1", None, np.ones(2), np.nan):
        assert refused_field(implied, **OPTION | {field: bad}) == field


def test_a_count_is_any_whole_number():
    assert [repr(whole(n, "n", 1)) for n in (3, np.int64(3), 3.0)] == ["3"] * 3
    for bad in (True, np.True_, "3", 2.5, np.inf, 0):
        assert refused_field(whole, value=bad, field="n", least=1) == "n"
