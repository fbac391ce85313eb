"""Opening the pages in a real browser."""

import csv
import re
import shutil
import time
from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
expect.set_options(timeout=30_000)
VIEWS = ("book", "trades", "scenarios", "explain", "cube", "curve", "caps", "smile")

_DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
# A number is clipped if it leaves the window, its table's cell, or anything that hides overflow.
_CLIPPED = """() => {
  const found = [];
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { currentNode: text } = texts;
    const holder = text.parentElement;
    const isShown = holder.checkVisibility() && !holder.closest("#js-plotly-tester, textarea");
    if (!/\\d/.test(text.data) || !isShown) continue;
    const range = document.createRange();
    range.selectNode(text);
    const { left, right, width } = range.getBoundingClientRect();
    const frames = [{ left: 0, right: document.documentElement.clientWidth }];
    for (let outer = holder; outer; outer = outer.parentElement) {
      const clips = outer.matches("td, th") || getComputedStyle(outer).overflowX !== "visible";
      if (clips) frames.push(outer.getBoundingClientRect());
    }
    const isCut = frames.some((frame) => left < frame.left - 1 || right > frame.right + 1);
    if (width && isCut) found.push(text.data);
  }
  const boxes = [...document.querySelectorAll("input[type=text]")];
  return [...found, ...boxes.filter((b) => b.scrollWidth > b.clientWidth + 1).map((b) => b.value)];
}"""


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


def settle(page):
    """Wait until the page has started, and nothing is being worked on."""
    page.wait_for_selector("body.ready #busy:empty", state="attached", timeout=240_000)


def go(page, view):
    page.click(f"nav a[href='#{view}']")
    page.wait_for_selector(f"nav a[href='#{view}'][aria-current]")
    settle(page)


def reload(page):
    page.reload()
    settle(page)


def drop(page, *paths, **texts):
    files = {path.name: path.read_text() for path in paths} | texts
    page.evaluate(_DROP, files)
    for name in files:
        page.wait_for_selector(f"#file-list strong:text-is('{name}')", state="attached")
    settle(page)


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    return download.value.path().read_text("utf-8-sig")


def downloaded_columns(page, name):
    """A CSV's columns by title, with numbers as floats."""
    titles, *rows = csv.reader(downloaded(page, name).splitlines())
    is_number = re.compile(r"-?[\d.]+(e[-+]?\d+)?").fullmatch
    cells = [[float(cell) if is_number(cell) else cell for cell in row] for row in rows]
    return dict(zip(titles, map(list, zip(*cells, strict=True)), strict=True))


def number(text):
    return float(text.replace(",", "").rstrip("%") or 0)


def numbers(page, selector):
    return [number(text) for text in page.locator(selector).all_text_contents()]


def figures(page, holder):
    names, values = (page.locator(f"{holder} {tag}").all_text_contents() for tag in ("dt", "dd"))
    pairs = zip(names, values, strict=True)
    return {name: text if "-" in text[1:] else number(text) for name, text in pairs}


def cell(page, holder, name):
    return page.locator(f"{holder} button[aria-label^='{name}:']")


def plotted(page, chart, trace=0, axis="y"):
    return page.evaluate(f"document.getElementById('{chart}').data[{trace}].{axis}")


def clipped(page):
    return page.evaluate(_CLIPPED)


def axe_faults(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    found = page.evaluate("axe.run({ resultTypes: ['violations'] })")["violations"]
    return [(rule["id"], node["target"]) for rule in found for node in rule["nodes"]]


def assert_plotted(page, chart, trace, expected):
    deadline = time.monotonic() + 60
    script = f"document.getElementById('{chart}').data?.[{trace}]?.y"
    while page.evaluate(script) != expected and time.monotonic() < deadline:
        page.wait_for_timeout(50)
    assert page.evaluate(script) == expected
