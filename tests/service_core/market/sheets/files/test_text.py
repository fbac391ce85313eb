"""From delimited text to rows."""

import csv
import io
import random

import pytest

from service_core.errors import UnreadableError
from service_core.market.sheets.files.rows import Row
from tests.service_core.market.sheets.files.support import (
    cells,
    read,
)


@pytest.mark.parametrize(
    ("text", "delimiter", "last"),
    [
        ("Vols, as of today\nexpiry;vol\n1Y;0,5", ";", Row(3, ["1Y", "0,5"])),
        ("a;b;c\n1,5;2,5;3\n1;2,5;3", ";", Row(3, ["1", "2,5", "3"])),
        ("sep=:\r\nexpiry:vol\r\n1Y:0,5", ":", Row(3, ["1Y", "0,5"])),
        ('expiry,vol\n\n" 1Y  x\u00a02Y",5 ', ",", Row(3, ["1Y x 2Y", "5"])),
        ("expiry  ATM vol  +50 bp\n1Y      96,5     97", " ", Row(2, ["1Y", "96,5", "97"])),
        (" expiry strike vol\n 1Y   0.03 0.2 \nEnd of file\n2Y 1 2", " ", Row(4, ["2Y", "1", "2"])),
        ("Vols by expiry and strike\n,1Y,2Y\n1Y,90,91", ",", Row(3, ["1Y", "90", "91"])),
        ("[Export]\nexpiry\tvol\n1\t2", "\t", Row(3, ["1", "2"])),
    ],
)
def test_text_is_split_by_its_own_delimiter(text, delimiter, last):
    [sheet] = read(text)
    assert (sheet.format, sheet.delimiter, sheet.rows[-1]) == ("csv", delimiter, last)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_text_is_split_as_the_csv_module_splits_it(delimiter):
    rng, pieces = random.Random(0), ["1.5", "é", "|", " ", "\t", "\n", "\r\n", "\r", *delimiter * 4]
    for _ in range(500):
        text = f"expiry{delimiter}vol\n" + "".join(rng.choices(pieces, k=8))
        records = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        tidied = ([" ".join(cell.split()) for cell in record] for record in records)
        assert read(text)[0].rows == [row for row in enumerate(tidied, 1) if any(row[1])]


def test_a_hole_in_columns_of_spaces_is_refused_until_it_is_marked():
    text = "expiry -50 0 50\n1Y 97 96 98\n2Y 97 {} 98"
    with pytest.raises(UnreadableError, match=r"Line 3 has 3 cells.*Write -"):
        read(text.format(" "))
    assert cells(text.format("-"))[-1] == ["2Y", "97", "-", "98"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_long_text_is_split_in_pieces_as_it_would_be_whole(line_end, monkeypatch):
    monkeypatch.setattr("service_core.market.sheets.files.text._PIECE", 7)
    rng, pieces = random.Random(1), ["1.5", "", "", "é", "a b", " c", "d,e", 'f"', "g\nh\r\ni"]
    for _ in range(100):
        records = [["expiry", "vol"], *(rng.choices(pieces, k=rng.randrange(4)) for _ in range(20))]
        csv.writer(file := io.StringIO()).writerows(records)
        tidied = ([" ".join(cell.split()) for cell in record] for record in records)
        rows = read(file.getvalue().replace("\r\n", line_end))[0].rows
        expected = [row for row in enumerate(tidied, 1) if any(row[1])]
        assert list(rows) == expected
        start, stop = rng.randrange(-5, 20), rng.randrange(-5, 20)
        assert (rows[start:stop], rows[-1]) == (expected[start:stop], expected[-1])


def test_a_broken_line_far_down_is_named():
    with pytest.raises(UnreadableError, match="Line 40004 is not CSV"):
        read('expiry,vol\n"a\nb",1\n' + "1Y,0.01\n" * 40_000 + '"2Y"x,0.01\n')
