"""Take the picture of the workbench in the README, and in a given folder one of every view.

Run it as: .venv/bin/python -m scripts.screenshots [folder]
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.servers import ROOT, serving

_VIEWS = ("book", "trades", "scenarios", "explain", "cube", "curve", "caps", "smile")


def main(folder: str | None = None) -> None:
    with serving(SABR_DRAIN_SECONDS="0") as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1200, "height": 740})
        page.goto(server.url)
        page.click("#cube-sample")
        page.wait_for_selector("#vega-chart .point", state="attached", timeout=240_000)
        page.wait_for_selector("#progress", state="hidden")
        page.screenshot(path=ROOT / "docs" / "images" / "workbench.png")
        for width in (1400, 390) if folder else ():
            page.set_viewport_size({"width": width, "height": 900})
            page.emulate_media(color_scheme="light" if width == 1400 else "dark")
            for view in _VIEWS:
                page.click(f"nav a[href='#{view}']")
                page.wait_for_timeout(1000)
                page.wait_for_selector("#progress", state="hidden")
                page.screenshot(path=Path(folder or "") / f"{view}-{width}.png", full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
