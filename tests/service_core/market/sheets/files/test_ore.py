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


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("Smile/-0.005", "Smile"),
        ("0.0098", "#N/A"),
        (
            "{date} SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/-",
            "19Mar24 SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile/-",
        ),
        ("NVOL/EUR/1Y/10Y/Smile/-", "VOL/EUR/1Y/10Y/Smile/-"),
    ],
)
def test_a_broken_ore_line_is_left_out_with_a_notice(right, wrong):
    sheet = read(ORE.replace(right, wrong).format(date="20240319"))[0]
    assert [row.number for row in sheet.rows] == [0, 3]
    assert ["Line 4 is no" in notice.message for notice in sheet.notices] == [True]


def test_an_ore_file_of_only_broken_vols_is_refused():
    with pytest.raises(UnreadableError, match="Line 1 is no"):
        read("20240319 SWAPTION/RATE_NVOL/EUR/1Y/10Y/Smile 0.01")


@pytest.mark.parametrize(("tenor", "same"), [("1Y", "12M"), ("18M", "1y6m"), ("2W", "14D")])
def test_ore_periods_match_by_length_and_the_first_of_two_lines_is_kept(tenor, same):
    vol, shift = f"RATE_SLNVOL/EUR/5Y/{tenor}/ATM", f"SHIFT/EUR/{same}"
    lines = f"{vol} 0.2", f"{shift} 0.02", f"{shift} 0.020", f"{shift} 0.03", f"{vol} 0.3"
    [sheet] = read("".join(f"20240319 SWAPTION/{line}\n" for line in lines))
    assert [row.cells for row in sheet.rows[1:]] == [["5Y", tenor, "0", "0.2", "0.02"]]
    assert ["Lines 4, 5 repeat" in notice.message for notice in sheet.notices] == [True]


def test_a_table_with_ore_keys_for_labels_is_still_a_table():
    [sheet] = read("label,expiry,vol\nSWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM,1Y,0.01")
    assert sheet.format == "csv"
