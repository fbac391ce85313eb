import pytest
from playwright.sync_api import sync_playwright

from tests.app.workbench.pages import CHROMIUM, opened


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, server):
    with opened(browser, server.url + "/") as page:
        yield page
