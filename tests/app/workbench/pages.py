"""Opening the pages in a real browser."""

import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
expect.set_options(timeout=30_000)


@contextmanager
def opened(browser, url, **options):
    """A page that must log no error, and ask nothing of any other address."""
    with browser.new_context(**options) as context:
        page, errors, asked = context.new_page(), [], []
        page.refused = []  # Chromium itself logs each 4xx; a test lists those that it causes
        page.on("console", lambda m: errors.append(m.text) if m.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(url)
        yield page
        assert [e for e in errors if not any(f"status of {s}" in e for s in page.refused)] == []
        home = url.rsplit("/", 1)[0]
        assert [a for a in asked if not a.startswith((home, "data:", "blob:"))] == []


def assert_plotted(page, chart, trace, expected):
    deadline = time.monotonic() + 60
    script = f"document.getElementById('{chart}').data?.[{trace}]?.y"
    while page.evaluate(script) != expected and time.monotonic() < deadline:
        page.wait_for_timeout(50)
    assert page.evaluate(script) == expected
