from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from service_core.printing import MOST_CHARACTERS, brief


@brief
class Pair(NamedTuple):
    first: Any
    second: Any = None


@brief
@dataclass(frozen=True, slots=True)
class Box:
    content: Any
    hidden: int = field(default=0, repr=False)


def test_a_small_value_prints_as_python_would_print_it():
    value = Box(Pair([1.5, "a"], {"k": (np.array([1.0, 2.0]),)}))
    assert repr(value) == "Box(content=Pair(first=[1.5, 'a'], second={'k': (array([1., 2.]),)}))"


def test_long_arrays_and_sequences_say_how_long_they_are():
    start = "0, 1, 2, 3, 4, 5, 6, 7, ... 500 in all"
    assert repr(Pair(np.arange(500), list(range(500)))) == (
        f"Pair(first=array([{start}]), second=[{start}])"
    )
    assert repr(Box(np.zeros((40, 3)))) == "Box(content=array(..., shape=(40, 3)))"


def test_deep_nesting_and_long_text_stay_short():
    value = "x" * 10_000
    for _ in range(8):
        value = Pair([value] * 50, dict.fromkeys(range(50), value))
        assert len(repr(value)) <= MOST_CHARACTERS
