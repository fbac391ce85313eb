"""A desk's morning, in a real browser: files in, and the cube, the book's risk and caps out."""

import csv
import json
import re

import pytest
from playwright.sync_api import expect

from service_core.market.sheets import read_sheet, read_trades
from service_core.rates import Trades, book_risk, calibrate_cube_sheet
from tests.app.workbench.pages import assert_plotted, opened
from tests.support import ROOT, market_file

EXAMPLES = ROOT / "examples"
BOOK = EXAMPLES / "made_up_book.csv"
CUBES = {
    "made up": lambda: [EXAMPLES / f"made_up_{name}.csv" for name in ("smiles", "atm", "curve")],
    "usd": lambda: [
        market_file(f"usd_sofr_{n}_2024-03-19.csv") for n in ("swaptions", "atm", "curve")
    ],
}
DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def drop(page, *paths, **texts):
    page.evaluate(DROP, {path.name: path.read_text() for path in paths} | texts)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    return download.value.path().read_text()


def node(page, holder, name):
    return page.locator(holder).get_by_role("button", name=re.compile(f"^{name}:"))


@pytest.mark.parametrize("name", CUBES)
def test_dropped_files_reach_a_books_vega_with_nothing_typed(name, page):
    files = CUBES[name]()
    sheet = read_sheet({path.name: path.read_bytes() for path in files})
    cube = calibrate_cube_sheet(sheet, "auto").cube
    risk = book_risk(cube, Trades(**read_trades(BOOK.read_bytes()).columns))
    drop(page, *files, BOOK)
    for holder in ("#vol-map", "#error-map", "#rho-map", "#nu-map", "#vega-map"):
        expect(page.locator(f"{holder} button")).to_have_count(len(cube.nodes))
    expect(page.locator("#cube-reading summary")).to_have_text("How the 3 tables were read")

    place = next(i for i, s in enumerate(sheet.smiles) if (round(s.expiry, 1), s.tenor) == (5, 10))
    node(page, "#rho-map", "5Y × 10Y").click()
    assert_plotted(page, "node-smile", 2, [1e4 * vol for vol in sheet.smiles[place].vols])
    node(page, "#vega-map", "5Y × 10Y").click()
    bars = page.evaluate("document.getElementById('vega-chart').data[0].y")
    assert bars == pytest.approx(1e-4 * risk.quote_vegas[place])

    trades = csv.DictReader(downloaded(page, "Download the trades' results").splitlines())
    assert [float(row["price"]) for row in trades] == pytest.approx(risk.value.prices)
    vegas = csv.DictReader(downloaded(page, "Download vega by quote").splitlines())
    assert sum(float(row["vega_per_bp"]) for row in vegas) == pytest.approx(
        1e-4 * risk.node_vegas.sum()
    )
    saved, errors = downloaded(page, "Download the cube"), page.locator("#error-map").inner_text()
    assert len(json.loads(saved)["nodes"]) == len(cube.nodes)

    page.reload()
    drop(page, BOOK, **{"cube.json": saved})
    expect(page.locator("#book-totals dd").first).to_have_text(f"{risk.value.total:,.0f}")
    assert page.locator("#error-map").inner_text() == errors


def test_what_a_file_leaves_open_is_asked_and_labels_stay_text(page):
    page.refused.append(422)
    quotes = "label,expiry,tenor,forward,-50bp,ATM,+50bp\n"
    quotes += "<b>x</b>,1Y,5Y,3%,98bp,96bp,99bp\nbad,2Y,5Y,3%,98bp,,"
    drop(page, quotes=quotes)
    expect(page.locator("#cube-vol_type")).to_be_visible()
    expect(page.locator("#cube-vol_unit")).to_be_hidden()
    page.locator("#cube-vol_type").select_option("normal")
    expect(page.locator("#node-name")).to_have_text("1Y × 5Y (<b>x</b>)")
    node(page, "#vol-map", "2Y × 5Y").click()
    expect(page.locator("#node-summary")).to_have_class("error")

    cells = "id expiry tenor strike forward annuity type\n"
    cells += "=1+1 1Y 5Y 3% 3% 4 pay\n<i> 1Y 5Y ATM 3% 4 rec"
    page.locator("#book-text").fill(cells.replace(" ", "\t"))
    expect(page.locator("#trades td:first-child")).to_have_text(["<i>", "=1+1"])
    good, bad = csv.DictReader(downloaded(page, "Download the trades' results").splitlines())
    assert (good["id"], bad["price"], bad["failure"][:7]) == ("'=1+1", "", "strike:")


def test_a_curve_may_follow_the_quotes_and_warnings_name_the_trades(page):
    page.refused.append(422)
    *quotes, curve = CUBES["made up"]()
    book = "id,expiry,tenor,strike,size,type\nnear,1,5,4%,1m,pay\nfar,25,5,4%,1m,pay"
    drop(page, *quotes, blotter=book)
    expect(page.locator("#cube-error, #book-error").filter(has_text="curve")).to_be_visible()
    drop(page, curve)
    expect(page.locator("#book-warnings")).to_contain_text("The trades far ")
    drop(page, blotter=book, trades=book)
    expect(page.locator("#book-error")).to_have_text("Send one file of trades at a time.")


def test_the_maps_take_the_keyboard(page):
    page.get_by_role("button", name="Open a made-up cube and book").press("Enter")
    expect(page.locator("#cube-source")).to_have_text("Made up: not market data")
    page.locator("#vol-map button[tabindex='0']").focus()
    for key in ("ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#node-name")).to_have_text("1Y × 2Y")


def test_a_long_book_shows_its_progress_and_can_be_cancelled(page):
    drop(page, *CUBES["made up"]())
    expect(page.locator("#cube-maps")).to_be_visible()
    calls = []
    page.route(
        "**/cube/risk", lambda route: calls.append(route) or len(calls) > 1 or route.continue_()
    )
    drop(page, book="expiry,tenor,strike,notional,type\n" + "1,5,4%,1,pay\n" * 8000)
    expect(page.locator("#book-progress progress")).to_have_attribute("value", "0.5")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#book-error")).to_have_text("Cancelled.")
    expect(page.locator("#book")).to_be_hidden()


def test_a_cap_matrix_gives_errors_and_caplet_vols(page, client, post):
    page.get_by_role("link", name="Caps").click()
    files = [EXAMPLES / f"made_up_{name}.csv" for name in ("caps", "curve")]
    drop(page, *files)
    parts = [("files", (path.name, path.read_bytes())) for path in files]
    periods = client.post("/cap/calibrate/sheet?rate=overnight&shift=auto", files=parts).json()[
        "periods"
    ]
    node(page, "#cap-error-map", "2Y × 4%").click()
    vols = [
        post("/smile", sabr=period["sabr"], strikes=0.04)["normal_vols"][0] for period in periods
    ]
    assert_plotted(page, "caplet-chart", 1, [1e4 * vol for vol in vols])


@pytest.mark.parametrize(("view", "result"), [("cube", "#book"), ("caps", "#caplets")])
def test_a_phone_needs_no_sideways_scrolling(view, result, browser, server):
    with opened(browser, f"{server.url}/#{view}", viewport={"width": 360, "height": 740}) as page:
        page.locator(f"#{view}-sample").click()
        expect(page.locator(result)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_made_up_files_are_those_of_the_examples():
    served = list(ROOT.glob("app/workbench/static/made_up_*.csv"))
    assert len(served) == 5
    assert [f.name for f in served if f.read_bytes() != (EXAMPLES / f.name).read_bytes()] == []
