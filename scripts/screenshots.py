"""Take the picture of the workbench in the README, and in a given folder others to look at.

Run it as: .venv/bin/python -m scripts.screenshots [folder]
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.servers import ROOT, serving


def main(folder: str | None = None) -> None:
    with serving(SABR_DRAIN_SECONDS="0") as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1366, "height": 780})
        page.goto(server.url)
        page.wait_for_selector("#prices tbody tr")
        page.screenshot(path=ROOT / "docs" / "images" / "workbench.png")
        if folder is not None:
            page.click("#sample")
            for name, width, preset in (("laptop", 1366, 4), ("phone", 390, 1)):
                page.emulate_media(color_scheme="dark" if name == "laptop" else "light")
                page.set_viewport_size({"width": width, "height": 780})
                page.locator("#presets button").nth(preset).click()
                page.wait_for_timeout(1500)
                page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
