"""Two desks' files, and what the API makes of them."""

from types import SimpleNamespace

from tests.app.workbench.pages import drop, settle
from tests.support import ROOT, market_file

EXAMPLES = ROOT / "examples"
BOOK = EXAMPLES / "made_up_book.csv"
HISTORY = [EXAMPLES / f"made_up_history_{name}.csv" for name in ("curve", "vols")]
MADE_UP = [EXAMPLES / f"made_up_{name}.csv" for name in ("atm", "curve", "smiles")]
YESTERDAY = ROOT / "app" / "workbench" / "static" / "made_up_yesterday.json"
DATED = "index=USD-SOFR&valuation_date=2024-03-19"
BUCKETS = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "40Y", "50Y"]


def usd(*names):
    names = names or ("atm", "curve", "swaptions")
    return [market_file(f"usd_sofr_{name}_2024-03-19.csv") for name in names]


def by_api(api, files, shift="auto"):
    fit = api(f"/cube/calibrate/sheet?shift={shift}&{DATED}", *files)
    book = {"cube": fit["cube"], "trades": api("/trades", BOOK)["trades"]}
    risk = api("/cube/risk", **book, rate_tenors=BUCKETS)
    return SimpleNamespace(fit=fit, cube=fit["cube"], book=book, risk=risk)


def open_made_up(page):
    page.get_by_role("button", name="Open a made-up cube and book").click()
    page.wait_for_selector("#file-list li", state="attached")
    settle(page)


def open_usd(page):
    drop(page, *usd(), *usd("cap_vols"), BOOK, *HISTORY, YESTERDAY)
    page.get_by_role("button", name="Use USD-SOFR and 2024-03-19").click()
    settle(page)
