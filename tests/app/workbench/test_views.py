"""Each view of a desk, in a real browser. What it shows and downloads is what the API gives."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.app.workbench import desks
from tests.app.workbench.pages import (
    VIEWS,
    assert_plotted,
    axe_faults,
    cell,
    clipped,
    downloaded,
    downloaded_columns,
    figures,
    go,
    number,
    numbers,
    opened,
    plotted,
    settle,
)

WIDE, PHONE = {"width": 1400, "height": 900}, {"width": 390, "height": 800}


def as_shown(expected):
    """Money is shown to the nearest unit."""
    return pytest.approx(expected, abs=0.501)


def times(factor, values):
    return [factor * value for value in values]


@pytest.fixture(scope="module", params=["made up", "usd"])
def desk(request, browser, server, api):
    """One page serves all of a desk's views."""
    is_usd = request.param == "usd"
    found = desks.by_api(api, desks.usd() if is_usd else desks.MADE_UP)
    caps = [desks.EXAMPLES / f"made_up_{name}.csv" for name in ("caps", "curve")]
    found.caps, found.is_usd = desks.usd("cap_vols", "curve") if is_usd else caps, is_usd
    with opened(browser, server.url + "/", viewport=WIDE) as found.page:
        settle(found.page)
        (desks.open_usd if is_usd else desks.open_made_up)(found.page)
        yield found


def place_of(desk, expiry, tenor):
    places = [(round(node["expiry"], 1), node["tenor"]) for node in desk.cube["nodes"]]
    return places.index((expiry, tenor))


def test_the_book_has_its_totals_ladder_and_vegas(desk):
    page, risk = desk.page, desk.risk
    go(page, "book")
    deltas = times(1e-4, risk["curve_deltas"]["fixed_atm_delta"])
    assert figures(page, "#book-totals") == as_shown(
        {
            "Value, USD": risk["total"],
            "Delta per bp": sum(deltas),
            "Vega per bp": 1e-4 * sum(risk["node_vegas"]),
            "Theta per day": sum(risk["greeks"]["theta"]) / 365,
            "With roll-down": sum(risk["greeks"]["rolldown_theta"]) / 365,
            "Trades": 12,
        }
    )
    assert numbers(page, "#ladder td:not(.bars)") == as_shown(deltas)
    ladder = downloaded_columns(page, "Download the ladder")
    assert ladder["Delta per bp (ATM vols held)"] == pytest.approx(deltas)

    vegas = list(zip(desk.cube["nodes"], times(1e-4, risk["node_vegas"]), strict=True))
    tenors = sorted({node["tenor"] for node, _ in vegas})
    by_tenor = [sum(vega for node, vega in vegas if node["tenor"] == tenor) for tenor in tenors]
    assert numbers(page, "#vega-map tbody tr:last-child td") == as_shown([*by_tenor, sum(by_tenor)])
    shown = sorted(numbers(page, "#vega-map button"))
    assert shown == as_shown(sorted(vega for _, vega in vegas if abs(vega) > 0.5))
    cell(page, "#vega-map", "5Y × 10Y").click()
    by_strike = times(1e-4, risk["quote_vegas"][place_of(desk, 5, 10)])
    assert plotted(page, "vega-chart") == pytest.approx(by_strike)
    by_quote = [1e-4 * vega for node in risk["quote_vegas"] for vega in node]
    taken = downloaded_columns(page, "Download vega by quote")
    assert taken["Vega per bp"] == pytest.approx(by_quote)


def test_the_trades_download_is_the_table_with_its_units(desk):
    page, risk, greeks = desk.page, desk.risk, desk.risk["greeks"]
    go(page, "trades")
    taken = downloaded_columns(page, "Download the trades")
    assert list(taken) == page.locator("#trades th").all_text_contents()
    for title, expected in {
        "Notional": desk.book["trades"]["notional"],
        "Strike, %": times(100, risk["strikes"]),
        "Forward, %": times(100, risk["forwards"]),
        "Normal vol, bp": times(1e4, risk["normal_vols"]),
        "Value": risk["prices"],
        "Forward delta per bp": times(1e-4, greeks["fixed_atm_delta"]),
        "Gamma per bp²": times(1e-8, greeks["gamma"]),
        "Vega per bp": times(1e-4, greeks["vega"]),
        "Theta per day": times(1 / 365, greeks["theta"]),
    }.items():
        assert taken[title] == pytest.approx(expected)
        shown = numbers(page, f"#trades td[data-title='{title}']")
        assert shown == pytest.approx(expected, rel=5e-3)


def priced(page, ticket):
    page.fill("#ticket-text", ticket)
    page.keyboard.press("Enter")
    settle(page)
    return figures(page, "#ticket-figures")


def test_a_ticket_gives_premiums_and_greeks(desk, api):
    page = desk.page
    go(page, "trades")
    trade = {"expiry": "5Y", "tenor": "10Y", "strike_offset": 0.0025, "notional": 1e8}
    risk = api("/cube/risk", cube=desk.cube, trades=trade)
    shown = priced(page, "5y10y ATM+25 payer 100m")
    assert shown["Value"] == as_shown(risk["total"])
    assert shown["Vega per bp"] == as_shown(1e-4 * sum(risk["node_vegas"]))
    premiums = [shown["Spot premium, bp"], shown["Forward premium, bp"]]
    expected = times(1e-4, [risk["total"], *risk["forward_premiums"]])
    assert premiums == pytest.approx(expected, abs=0.0501)
    assert priced(page, "sell 5Y x 10Y pay atm + 25 bp 0.1bn")["Value"] == -shown["Value"]
    # On the wrong day count, the market's own forward would leave these two 350,000 apart.
    forward = desk.cube["nodes"][place_of(desk, 5, 10)]["forward"]
    payer, receiver = (priced(page, f"5y10y {forward:.8%} {side} 100m") for side in "pr")
    assert abs(payer["Value"] - receiver["Value"]) < 10_000
    for ticket, cause in (("5y10y 4 payer 1m", '"4" is not'), ("5y10y atm 1m", "needs the type")):
        assert priced(page, ticket) == {}
        expect(page.locator("#ticket-error")).to_contain_text(cause)
    priced(page, "18m5y 3.5% straddle 50,000,000")


def test_scenarios_give_a_pnl_map_and_var(desk, api):
    page = desk.page
    go(page, "scenarios")
    rates, vols = [-100, -50, -25, 0, 25, 50, 100], [-10, -5, 0, 5, 10]
    ladder = {"rate_shifts": times(1e-4, rates), "vol_shifts": times(1e-4, vols), "cross": True}
    pnl = api("/cube/scenarios", **desk.book, scenarios=ladder)["pnl"]
    assert numbers(page, "#pnl-map tbody td") == as_shown(pnl)
    taken = downloaded_columns(page, "Download the map")
    assert taken["P&L"] == pytest.approx(pnl, abs=1e-3)
    assert (taken["Rate shift, bp"][::5], taken["Vol shift, bp"][:5]) == (rates, vols)

    days = api("/history", *desks.HISTORY)["scenarios"]
    found = api("/cube/scenarios", **desk.book, scenarios=days, confidence=0.99)
    shown = figures(page, "#var-figures")
    expected = [found["var"], found["expected_shortfall"], len(days["names"])]
    assert [shown["VaR at 99%"], shown["Expected shortfall"], shown["Scenarios"]] == as_shown(
        expected
    )
    assert plotted(page, "var-chart", axis="x") == sorted(found["pnl"])
    worst = [name for _, name in sorted(zip(found["pnl"], found["names"], strict=True))[:10]]
    expect(page.locator("#worst-days td:first-child")).to_have_text(worst)
    taken = downloaded_columns(page, "Download P&L by day")
    assert taken == {"Day": found["names"], "P&L": found["pnl"]}


def test_yesterdays_cube_gives_a_waterfall(desk, api):
    page, before = desk.page, json.loads(desks.YESTERDAY.read_text())
    go(page, "explain")
    found = api("/cube/explain", before=before, after=desk.cube, trades=desk.book["trades"])
    parts = ("time", "rates", "atm_vols", "smile", "pnl")
    assert plotted(page, "explain-chart") == [found["total"][part] for part in parts]
    assert figures(page, "#explain-figures")["P&L"] == as_shown(found["total"]["pnl"])
    _, *taken = downloaded_columns(page, "Download the explain").values()
    assert taken == [found["trades"][part] for part in parts]


def test_the_curve_has_its_zero_and_forward_rates(desk, api):
    go(desk.page, "curve")
    found = api("/curve/rates", curve=desk.cube["curve"])
    assert plotted(desk.page, "curve-chart", 0) == pytest.approx(found["zero_rates"])
    assert plotted(desk.page, "curve-chart", 1) == pytest.approx(found["forward_rates"])
    taken = downloaded_columns(desk.page, "Download the curve")
    assert taken["Forward rate, %"] == pytest.approx(times(100, found["forward_rates"]))


def test_the_cube_has_its_skew_and_an_edited_quote_moves_the_book(desk, api):
    page, place = desk.page, place_of(desk, 5, 10)
    go(page, "cube")
    assert json.loads(downloaded(page, "Download the cube")) == desk.cube
    node, sabr = desk.cube["nodes"][place], desk.fit["nodes"][place]["sabr"]
    low, atm, high = api("/smile", sabr=sabr, strike_offsets=[-0.005, 0, 0.005])["normal_vols"]
    for holder, expected in (("#vol-map", atm), ("#skew-map", high - low)):
        shown = number(cell(page, holder, "5Y × 10Y").text_content())
        assert shown == pytest.approx(1e4 * expected, abs=0.0501)
    cell(page, "#vol-map", "5Y × 10Y").click()
    assert_plotted(page, "node-smile", 2, times(1e4, node["vols"]))

    # The book's vega, which comes from an adjoint, predicts what the refit does.
    quote = min(range(len(node["vols"])), key=lambda i: abs(node["strikes"][i] - node["forward"]))
    page.get_by_label("Quote at ATM").fill(f"{1e4 * node['vols'][quote] + 0.2:.4f}")
    page.keyboard.press("Enter")
    expect(page.locator("#edit-summary")).to_contain_text("changes by")
    change = number(page.inner_text("#edit-summary").split("changes by ")[1].split(", to")[0])
    assert change == pytest.approx(0.2e-4 * desk.risk["quote_vegas"][place][quote], rel=0.01)
    page.get_by_role("button", name="Undo the edits").click()
    go(page, "book")
    assert figures(page, "#book-totals")["Value, USD"] == as_shown(desk.risk["total"])


def test_a_cap_matrix_gives_caplet_vols(desk, api):
    go(desk.page, "caps")
    fit = api(f"/cap/calibrate/sheet?rate=overnight&shift=auto&{desks.DATED}", *desk.caps)
    cell(desk.page, "#cap-error-map", "2Y × 4%").click()
    items = [{"sabr": period["sabr"], "strikes": 0.04} for period in fit["periods"]]
    vols = [item["normal_vols"][0] for item in api("/smile/batch", items=items)["items"]]
    assert_plotted(desk.page, "caplet-chart", 1, times(1e4, vols))


@pytest.mark.parametrize(("size", "scheme"), [(WIDE, "light"), (PHONE, "dark")])
def test_no_number_is_clipped_and_axe_finds_nothing(desk, size, scheme):
    """Axe takes a second or so on each view, so it reads only the smaller desk."""
    page = desk.page
    page.set_viewport_size(size)
    page.emulate_media(color_scheme=scheme)
    for view in VIEWS:
        go(page, view)
        unfold = "shown => document.querySelectorAll('details').forEach((d) => { d.open = shown; })"
        page.evaluate(unfold, view == "curve")
        page.wait_for_timeout(150)  # Plotly waits 100 ms before it follows a resize.
        assert (view, clipped(page)) == (view, [])
        assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
        assert desk.is_usd or (view, axe_faults(page)) == (view, [])
    assert page.inner_text("#problems") == ""
    warnings = page.text_content("#desk-warnings")
    assert "Beyond the quotes" in warnings
    assert not re.search(r"`|counted from|_extrapolated|\d\.\d{4}", warnings)
