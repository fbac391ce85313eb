"""From Open Source Risk Engine's market files to rows."""

import pytest

from service_core.errors import UnreadableError
from service_core.market.sheets.files.rows import Stored
from tests.service_core.market.sheets.files.support import read

ORE = """\
# Market data
{date} FX/RATE/EUR/USD 1.09
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM 0.0096
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/-0.005 0.0098
{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/0.0000 0
#{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/0.01 0.5
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/2Y/ATM 0.21
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/2Y/Smile/0 0.22
{date} SWAPTION/RATE_SLNVOL/USD/SOFR/1Y6M/5Y/ATM 0.23
{date} SWAPTION/SHIFT/USD/SOFR/2Y 0.03
{date} SWAPTION/RATE_LNVOL/GBP/1M/2Y/ATM 3e-1
{date} SWAPTION/PRICE/GBP/1M/2Y/ATM/P 0.004
"""


@pytest.mark.parametrize("gap", [" ", ",", ";", "\t", ",  "])
@pytest.mark.parametrize("date", ["20240319", "2024-03-19"])
def test_an_ore_file_has_a_table_for_each_surface(date, gap):
    sheets = read(ORE.format(date=date).replace(" ", gap).replace("\n", "\r\n"))
    normal, black = (["expiry", "tenor", "offset", f"{kind} vol"] for kind in ("normal", "black"))
    assert {sheet.name: dict(sheet.rows) for sheet in sheets} == {
        "EUR normal": {
            0: normal,
            3: ["1Y", "10Y", "0", "0.0096"],
            4: ["1Y", "10Y", "-0.005", "0.0098"],
        },
        "USD SOFR shifted lognormal": {
            0: [*black, "shift"],
            8: ["1Y6M", "2Y", "0", "0.22", "0.03"],
            9: ["1Y6M", "5Y", "0", "0.23", "no SWAPTION/SHIFT line"],
        },
        "GBP lognormal": {0: [*black, "shift"], 11: ["1M", "2Y", "0", "3e-1", "0"]},
    }
    assert all(isinstance(cell, Stored) for cell in sheets[0].rows[1].cells[2:])


def test_ore_dates_are_kept_apart():
    content = ORE.format(date="20240318") + ORE.format(date="20240319")
    [sheet] = read(content, "eur normal 20240319")
    assert (sheet.format, [row.number for row in sheet.rows]) == ("ore", [0, 15, 16])


def test_a_broken_ore_line_is_refused():
    with pytest.raises(UnreadableError, match="Line 4 is no"):
        read(ORE.format(date="20240319").replace("Smile/-0.005", "Smile"))


def test_a_table_with_ore_keys_for_labels_is_still_a_table():
    [sheet] = read("label,expiry,vol\nSWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM,1Y,0.01")
    assert sheet.format == "csv"
