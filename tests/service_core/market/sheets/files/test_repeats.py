"""A long, narrow text is split with numpy, and must give the rows that `csv` gives."""

import csv
import io
import random

import pytest

from service_core.market.sheets import Limits
from service_core.market.sheets.files.repeats import shared_cells, unquoted
from service_core.market.sheets.files.text import read_text


def lines_of(count):
    rng = random.Random(1)
    words = ["", "1M", "12345678", "123456789", "2024-01-02", "2024-01-03", "a b" * 9]
    return [
        ";".join((rng.choice(words[1:]), *rng.choices(words, k=2), str(rng.random())))
        for _ in range(count)
    ]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_long_text_with_odd_lines_is_split_as_csv_splits_it(end):
    lines = lines_of(60_000)
    odd = ["", ";;;", "a note", '"1;2";3;4;5', "\u20ac;1;2;3", "x" * 99 + ";1;2;3", "1;2;3;4;5"]
    for place, line in enumerate(odd, 1):
        lines[8_000 * place] = line
    text = end.join(lines)
    records = enumerate(csv.reader(io.StringIO(text, newline=""), delimiter=";"), 1)
    rows = read_text(text, lambda row: len(row.cells) == 4, Limits()).rows
    assert list(rows) == [(number, cells) for number, cells in records if any(cells)]
    assert (
        rows[3000].cells[0] is next(r for r in rows[3001:3100] if r[1][0] == rows[3000][1][0])[1][0]
    )


def test_lines_of_two_widths_are_not_taken_for_one():
    assert shared_cells("1,2\n3,4\n", ",", 2) == ["1", "2", "3", "4"]
    assert shared_cells("1,2,3\n4\n", ",", 2) is None


def test_quotation_marks_are_removed_only_where_they_change_nothing():
    rng, removed = random.Random(2), 0
    for _ in range(3000):
        text = "x" + "".join(rng.choices(['"', ",", "a", ',"a",', "\nb"], k=6))
        if (plain := unquoted(text, ",")) != text:
            removed += 1
            expected = list(csv.reader(io.StringIO(text), strict=True))
            assert [line.split(",") for line in plain.split("\n")] == expected
    assert removed > 100
