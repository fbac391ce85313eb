"""Files that come in any order, the questions that they raise, and work that is kept."""

from itertools import permutations

import pytest
from playwright.sync_api import expect

from tests.app.workbench import desks
from tests.app.workbench.pages import (
    axe_faults,
    cell,
    clipped,
    downloaded,
    downloaded_columns,
    drop,
    figures,
    go,
    numbers,
    plotted,
    reload,
    settle,
)


def value(page):
    settle(page)
    expect(page.locator("#book-totals")).to_be_visible()
    return pytest.approx(next(iter(figures(page, "#book-totals").values())), abs=0.501)


def test_the_usd_files_give_one_book_in_every_order(page, api):
    """The book comes first, last and in between, over the six orders of the market's files."""
    page.refused.append(422)  # At-the-money vols and a curve alone make no cube.
    total = desks.by_api(api, desks.usd()).risk["total"]
    for count, order in enumerate(permutations(desks.usd())):
        files = [*order[: count % 4], desks.BOOK, *order[count % 4 :]]
        for path in files:
            drop(page, path)
        if count == 0:
            expect(page.locator("#problems")).to_contain_text("Choose the index and valuation date")
            expect(page.locator("#book-totals")).to_be_hidden()
            page.get_by_label("Index").select_option("USD-SOFR")
            expect(page.locator("#problems")).to_contain_text("Choose the valuation date")
            page.get_by_label("Valuation date", exact=True).fill("2024-03-19")
        assert value(page) == total
        page.locator("#file-list button").evaluate_all("all => all.forEach((one) => one.click())")
        expect(page.locator("#welcome")).to_be_visible()


def test_a_curve_that_states_its_index_and_date_is_asked_nothing(page, api):
    files = desks.usd("curve_quotes", "swaptions")
    drop(page, *files, desks.BOOK)
    found = desks.by_api(api, files)
    assert value(page) == found.risk["total"]
    expect(page.locator("#cube-index")).to_have_value("USD-SOFR")
    expect(page.locator("#cube-valuation_date")).to_have_value("2024-03-19")
    expect(page.locator("#ladder th")).to_have_text(found.cube["curve"]["tenors"])


def test_a_shift_is_typed_as_it_is_shown_and_a_reload_keeps_the_work(page, api):
    assert axe_faults(page) == []
    desks.open_made_up(page)
    total, shift = desks.by_api(api, desks.MADE_UP, 0.03).risk["total"], page.locator("#cube-shift")
    for text in ("3%", "3", "300bp", "0.03", "300"):
        shift.fill(text)
        shift.press("Enter")
        expect(shift).to_have_value("3%" if text != "300" else text)
        assert value(page) == total
    expect(page.locator("#cube-shift-error")).to_contain_text("Not used")

    go(page, "cube")
    page.locator("#vol-map button[tabindex='0']").focus()
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    page.get_by_label("Quote at +50bp").fill("104")
    page.keyboard.press("Enter")
    expect(page.locator("#edit-summary")).to_contain_text("changes by")
    summary = page.inner_text("#edit-summary")
    reload(page)
    expect(page.locator("#edit-summary")).to_have_text(summary)
    expect(page.locator("#node-name")).to_have_text("1Y × 1Y")
    expect(shift).to_have_value("3%")

    quotes = plotted(page, "node-smile", 2)
    assert 104 in [round(quote, 6) for quote in quotes]
    page.get_by_role("button", name="Open with sliders").click()
    page.wait_for_selector("#smile-chart .point")
    reload(page)
    assert plotted(page, "smile-chart", 2) == pytest.approx(quotes)
    expect(page.locator("#shift")).to_have_value("3%")
    assert clipped(page) == []


def test_real_files_push_out_made_up_ones_and_a_saved_cube_opens(page):
    desks.open_made_up(page)
    total = value(page).expected
    go(page, "cube")
    saved, errors = downloaded(page, "Download the cube"), page.inner_text("#error-map")
    drop(page, **{"cube.json": saved})
    expect(page.locator("#file-list strong")).to_have_text(["cube.json", "made_up_book.csv"])
    assert page.inner_text("#error-map") == errors
    go(page, "book")
    assert value(page) == total


def test_what_a_file_leaves_open_is_asked_and_labels_stay_text(page):
    page.refused.append(422)
    quotes = "label,expiry,tenor,forward,-50bp,ATM,+50bp\n<b>x</b>,1Y,5Y,3%,98bp,96bp,99bp\n"
    drop(page, quotes=quotes + "bad,2Y,5Y,,98bp,96bp,99bp")
    expect(page.locator("#cube-vol_unit")).to_be_hidden()
    page.locator("#cube-vol_type").select_option("normal")
    go(page, "cube")
    expect(page.locator("#node-name")).to_have_text("1Y × 5Y (<b>x</b>)")
    cell(page, "#vol-map", "2Y × 5Y").click()
    expect(page.locator("#node-summary")).to_have_class("error")

    cells = "id expiry tenor strike forward annuity type\n=1+1 190M 5Y 3% 3% 4 pay\n"
    page.fill("#pasted", (cells + "<i> 14.46 5Y x 3% 4 rec").replace(" ", "\t"))
    page.get_by_role("button", name="Add the pasted cells").click()
    go(page, "trades")
    expect(page.locator("#trades td:first-child")).to_have_text(["<i>", "=1+1"])
    taken = downloaded_columns(page, "Download the trades")
    assert (taken["Trade"], taken["Expiry"]) == (["<i>", "'=1+1"], ["14Y6M", "15Y10M"])
    assert (taken["Value"][0], taken["Why it failed"][0][:7]) == ("", "Strike:")
    warnings = page.text_content("#desk-warnings")
    assert "Trades with no priceThe trades <i> have no price" in warnings
    assert "The nodes 2Y × 5Y " in warnings


def test_a_columns_role_is_picked_on_the_page(page, api):
    page.refused.append(422)
    desks.open_made_up(page)
    _, *rows = desks.BOOK.read_text().splitlines()
    drop(page, **{"ours.csv": "\n".join(["id,expiry,tenor,LVL_X,PRIN_AMT,option_type", *rows])})
    page.get_by_label("Kind of ours.csv").select_option("trades")
    expect(page.locator("#problems")).to_contain_text("pick it under Columns")
    assert "columns=" not in page.inner_text("#problems")
    for heading, role in (("LVL_X", "strike"), ("PRIN_AMT", "notional")):
        page.get_by_label(f"Role of {heading} in ours.csv").select_option(role)
        settle(page)
    assert value(page) == desks.by_api(api, desks.MADE_UP).risk["total"]


def test_20000_trades_are_cancelled_sorted_filtered_and_grouped(page):
    desks.open_made_up(page)
    types = ("payer", "receiver")
    rows = (f"T{i},{1 + i % 15},5,4%,{1000 + i},{types[i % 2]}" for i in range(20_000))
    page.route("**/cube/risk", lambda route: None, times=1)  # It is never answered.
    page.locator("#cube-files").set_input_files(
        {
            "name": "long.csv",
            "mimeType": "text/csv",
            "buffer": "\n".join(["id,expiry,tenor,strike,notional,type", *rows]).encode(),
        }
    )
    expect(page.locator("#busy")).to_have_text("Pricing the book…")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#problems")).to_contain_text("The book. Cancelled.")
    expect(page.locator("#book-totals")).to_be_hidden()
    page.get_by_role("button", name="Try again").click()
    total = value(page)

    go(page, "trades")
    for _ in range(2):
        page.get_by_role("button", name="Notional").click()
    page.get_by_role("button", name="Next").click()
    assert numbers(page, "#trades td[data-title=Notional]") == list(range(20_949, 20_899, -1))
    assert total == sum(downloaded_columns(page, "Download the trades")["Value"])
    page.get_by_label("Filter").fill("rec 1y")
    kept = [1000 + i for i in range(20_000) if i % 2 and i % 15 == 0]
    assert downloaded_columns(page, "Download the trades")["Notional"] == kept[::-1]
    page.get_by_label("Filter").fill("")
    page.get_by_label("Group by").select_option("type")
    taken = downloaded_columns(page, "Download the trades")
    assert (taken["Type"], taken["Trades"]) == (["receiver", "payer"], [10_000, 10_000])
    assert total == sum(taken["Value"])


def test_the_made_up_files_are_those_of_the_examples():
    served = list(desks.YESTERDAY.parent.glob("made_up_*.csv"))
    assert len(served) == 7
    examples = [(desks.EXAMPLES / file.name).read_bytes() for file in served]
    assert [file.read_bytes() for file in served] == examples
