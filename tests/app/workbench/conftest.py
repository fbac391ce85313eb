import pytest
from playwright.sync_api import sync_playwright

from benchmarks.servers import serving
from tests.app.workbench.pages import CHROMIUM, opened, settle


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def server():
    """One process serves all of these tests, since it takes seconds to start."""
    with serving(SABR_DRAIN_SECONDS="0") as server:
        yield server


@pytest.fixture(scope="module")
def api(server):
    """The answer to a JSON body, or to a form of files, from the server that the page uses."""
    with server.client() as client:

        def api(path, *files, **body):
            parts = [("files", (file.name, file.read_bytes())) for file in files]
            response = client.post(path, files=parts) if files else client.post(path, json=body)
            assert response.status_code == 200, response.text
            return response.json()

        yield api


@pytest.fixture
def page(browser, server):
    with opened(browser, server.url + "/") as page:
        settle(page)
        yield page
