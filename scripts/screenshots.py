"""Take the picture of the workbench in the README, and in a given folder others to look at.

Run it as: .venv/bin/python -m scripts.screenshots [folder]
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.servers import ROOT, serving

_DRAWN = {"smile": "#prices tbody tr", "cube": "#vega-chart .point", "caps": "#caplet-chart .trace"}


def main(folder: str | None = None) -> None:
    with serving(SABR_DRAIN_SECONDS="0") as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for width, scheme in ((1366, "light"), (390, "dark"))[: 2 if folder else 1]:
            page.set_viewport_size({"width": width, "height": 1000})
            page.emulate_media(color_scheme=scheme)
            page.goto(server.url)
            for view, drawn in _DRAWN.items():
                page.click(f"nav a[href='#{view}']")
                if view != "smile":
                    page.click(f"#{view}-sample")
                page.wait_for_selector(drawn, state="attached")
                page.wait_for_timeout(500)
                if (view, scheme) == ("cube", "light"):
                    page.screenshot(path=ROOT / "docs" / "images" / "workbench.png")
                if folder is not None:
                    page.screenshot(path=Path(folder) / f"{view}-{width}.png", full_page=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
