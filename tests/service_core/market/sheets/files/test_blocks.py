"""A list reads the same from blocks of cells as from rows."""

import random

import pytest

from service_core.market.sheets.given import Given
from service_core.market.sheets.lists import Declared, Kind, ListKind, ListTable
from service_core.market.sheets.notices import NoticeLog
from tests.service_core.market.sheets.files.support import read

COLUMNS = Declared("expiry", "expiry", Kind.PERIOD), Declared("vol", "vol", Kind.NUMBER)
QUOTES = ListKind("quotes", COLUMNS, required=(("expiry",), ("vol",)))
ODD = ["id,expiry,vol", "Total,5,1", ",,", "", "A note,,", ",2Y,", ",3Y,0.5", "b,4Y", '"c",5Y,0.1']


def listed(sheet):
    table = ListTable(sheet, sheet.rows[0], QUOTES, Given(), log := NoticeLog())
    return table.row_numbers, log.rows, [table.column_at(place).cells for place in range(3)]


@pytest.mark.parametrize("seed", range(5))
def test_a_list_is_the_same_from_blocks(seed, monkeypatch):
    rng = random.Random(seed)
    lines = (rng.choice(ODD) if rng.random() < 0.1 else f"a,{n}M,0.{n}" for n in range(400))
    text = "\n".join((ODD[0], *lines))
    [whole] = read(text)
    monkeypatch.setattr("service_core.market.sheets.files.text._PIECE", 50)
    [in_blocks] = read(text)
    assert list(in_blocks.rows) == whole.rows
    assert listed(in_blocks) == listed(whole)
