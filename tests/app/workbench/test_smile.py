"""The view of one smile, and the docs, in a real browser."""

import json
import shlex

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.servers import serving
from tests.app.workbench.pages import assert_plotted, opened, plotted, settle
from tests.gateway import gateway, needs_nginx
from tests.support import ANDREASEN_HUGE, HAGAN, ROOT

QUOTES = """label expiry forward -50bp ATM +50bp
<b>x</b> 1Y 3% 97bp 96bp 99bp
b 5Y 3% 87bp 89bp 93bp""".replace(" ", "\t")


@pytest.fixture
def page(browser, server):
    with opened(browser, server.url + "/#smile") as page:
        settle(page)
        yield page


@pytest.fixture
def post(api):
    return api


def test_it_opens_on_the_papers_example_with_the_formulas_arbitrage_shaded(page, post):
    assert_plotted(page, "smile-chart", 0, post("/smile", sabr=HAGAN)["black_vols"])
    assert_plotted(page, "density-chart", 0, post("/density", sabr=HAGAN)["density"])
    at = page.evaluate("document.getElementById('density-chart').data[1].x")
    formula = post("/density", sabr=HAGAN, method="hagan", at=at)["density"]
    assert_plotted(page, "density-chart", 2, [min(value, 0) for value in formula])
    expect(page.locator("#diagnostics .good")).to_have_text("none")


def test_a_slider_redraws_and_the_url_brings_it_back(page, post):
    page.get_by_role("button", name="10-year rates").click()
    page.get_by_label("rho slider").press("ArrowRight")
    expected = post("/smile", sabr=ANDREASEN_HUGE | {"rho": -0.47})["normal_vols"]
    assert_plotted(page, "smile-chart", 0, expected)
    page.goto(page.url.removesuffix("#smile"))  # Older links name no view.
    assert_plotted(page, "smile-chart", 0, expected)
    expect(page.locator("#rho")).to_have_value("-0.47")


def test_every_preset_works_and_crank_nicolson_is_flagged(page):
    for button in page.locator("#presets button").all():
        with page.expect_response("**/price") as priced:
            button.click()
        assert priced.value.ok
        expect(button).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#warnings")).to_contain_text("Arbitrage")


def test_a_late_reply_is_dropped_and_long_work_shows_a_sign(page, post):
    assert_plotted(page, "smile-chart", 0, post("/smile", sabr=HAGAN)["black_vols"])
    held = []
    page.route("**/smile", lambda route: held.append(route), times=1)
    page.locator("#nu").fill("0.3")
    expect(page.locator("#busy")).to_have_text("Working…")
    page.locator("#nu").fill("0.6")
    latest = post("/smile", sabr=HAGAN | {"nu": 0.6})["black_vols"]
    assert_plotted(page, "smile-chart", 0, latest)
    held[0].continue_()
    page.wait_for_timeout(300)
    assert page.evaluate("document.getElementById('smile-chart').data[0].y") == latest


def test_an_error_appears_beside_its_field_and_goes_when_mended(page):
    page.refused.append(422)
    page.locator("#rho").fill("-48")
    expect(page.locator("#rho-error")).to_contain_text("-0.48")
    page.locator("#rho").fill("-0.48")
    expect(page.locator("#rho-error")).to_be_empty()


def test_the_curl_command_gives_the_tables_prices(page, post):
    expect(page.locator("#prices tbody tr")).to_have_count(5)
    page.get_by_role("button", name="Copy as curl").click()
    prices = post("/price", **json.loads(shlex.split(page.locator("#curl").inner_text())[-1]))[
        "prices"
    ]
    shown = page.locator("#prices td:nth-child(2)").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx(prices, rel=1e-4)


def test_pasted_cells_are_calibrated_and_labels_stay_text(page, server, post):
    page.locator("#sheet").fill(QUOTES)
    page.locator("#sheet-vol_type").select_option("normal")
    page.get_by_role("button", name="Calibrate", exact=True).click()
    expect(page.locator("#fit-choice option")).to_have_text(["<b>x</b>", "b"])
    page.locator("#fit-choice").select_option("b")
    fit = httpx.post(
        server.url + "/calibrate/sheet?shift=auto&vol_type=normal", content=QUOTES, trust_env=False
    ).json()["items"][1]
    assert_plotted(page, "fit-chart", 1, fit["quoted_vols"])
    errors = [1e4 * (f - q) for f, q in zip(fit["fitted_vols"], fit["quoted_vols"], strict=True)]
    assert_plotted(page, "residual-chart", 0, errors)
    page.get_by_role("button", name="Price with this fit").click()
    settle(page)
    vols = [1e4 * vol for vol in post("/smile", sabr=fit["sabr"])["normal_vols"]]
    assert plotted(page, "smile-chart") == pytest.approx(vols, rel=1e-5)


def test_collocation_is_a_choice_of_model(page, server):
    page.locator("#sheet").fill(QUOTES)
    page.locator("#sheet-vol_type").select_option("normal")
    page.locator("#sheet-model").select_option("collocation")
    page.get_by_role("button", name="Calibrate", exact=True).click()
    expect(page.locator("#fit-summary")).to_contain_text("knots")
    answer = httpx.post(
        server.url + "/calibrate/sheet?shift=auto&vol_type=normal&model=collocation",
        content=QUOTES,
        trust_env=False,
    )
    fit = answer.json()["items"][0]
    errors = [1e4 * (f - q) for f, q in zip(fit["fitted_vols"], fit["quoted_vols"], strict=True)]
    assert_plotted(page, "residual-chart", 0, errors)


def test_a_file_is_calibrated(page):
    page.locator("#sheet-vol_type").select_option("normal")
    page.locator("#file").set_input_files(ROOT / "examples" / "made_up_quotes.csv")
    expect(page.locator("#fit-choice option")).to_have_count(4)


def test_a_phone_needs_no_sideways_scrolling(browser, server):
    with opened(browser, server.url + "/#smile", viewport={"width": 360, "height": 740}) as page:
        expect(page.locator("#prices tbody tr")).to_have_count(5)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@needs_nginx
def test_both_pages_work_under_a_prefix_with_keys_on(browser, tmp_path, post):
    with (
        serving(SABR_API_KEYS="s3cret", SABR_DRAIN_SECONDS="0") as server,
        gateway(tmp_path, server.port, server.port) as front,
    ):
        with opened(browser, front.url + "/sabr/#smile") as page:
            page.refused.append(401)
            page.locator("#api-key").fill("s3cret")
            page.locator("#api-key").press("Enter")
            assert_plotted(page, "smile-chart", 0, post("/smile", sabr=HAGAN)["black_vols"])
            assert "s3cret" not in page.url
        with opened(browser, front.url + "/sabr/docs") as page:
            page.get_by_role("button", name="Authorize").click()
            page.locator(".auth-container input").fill("s3cret")
            page.get_by_role("button", name="Apply credentials").click()
            page.locator(".btn-done").click()
            page.locator("#operations-SABR-price .opblock-summary-control").click()
            with page.expect_response("**/sabr/price") as priced:
                page.get_by_role("button", name="Execute").click()
            assert priced.value.ok
