"""From files of made-up quotes to a book's value and its vega by node, over HTTP.

Start the service, then run: python examples/book_over_http.py [its address]
"""

import sys
from pathlib import Path
from typing import Any

import httpx

HERE = Path(__file__).parent
MARKET_FILES = ("made_up_smiles.csv", "made_up_atm.csv", "made_up_curve.csv")
BASIS_POINT = 1e-4
DAY_COUNT_FACTOR = 1.0  # The made-up swaps accrue as Act/365. For Act/360, give 365 / 360.


def main(address: str = "http://localhost:8000") -> None:
    files = [("files", (name, (HERE / name).read_bytes())) for name in MARKET_FILES]
    book = (HERE / "made_up_book.csv").read_bytes()
    with httpx.Client(base_url=address, timeout=60) as service:
        trades = post(service, "/trades", content=book)["trades"]
        settings = {"shift": "auto", "day_count_factor": DAY_COUNT_FACTOR}
        fit = post(service, "/cube/calibrate/sheet", params=settings, files=files)
        # The service keeps nothing: the cube is plain JSON, to store and to post back.
        risk = post(service, "/cube/risk", json={"cube": fit["cube"], "trades": trades})

    # A bad trade fails alone and is left out of the total, so look before you trust it.
    for warning in (*fit["warnings"], *risk["warnings"], *risk["failures"]):
        print(warning, file=sys.stderr)

    print(f"The cube fits its quotes to {fit['rmse'] / BASIS_POINT:.2f} bp.")
    print(f"The book of {len(risk['prices'])} swaptions is worth {risk['total']:,.0f}.")
    places = [(node["expiry"], node["tenor"]) for node in fit["nodes"]]
    print_vegas(dict(zip(places, risk["node_vegas"], strict=True)))


def post(service: httpx.Client, path: str, **body: Any) -> Any:
    response = service.post(path, **body)
    if response.is_error:
        sys.exit(response.text)  # a refusal names the field and the cause
    return response.json()


def print_vegas(vegas: dict[tuple[float, float], float]) -> None:
    expiries, tenors = (sorted(set(axis)) for axis in zip(*vegas, strict=True))
    print("Vega per basis point, by expiry (down) and tenor (across):")
    print(" " * 6, *(f"{tenor:>7g}Y" for tenor in tenors))
    for expiry in expiries:
        row = (vegas.get((expiry, tenor), 0.0) * BASIS_POINT for tenor in tenors)
        print(f"{expiry:>5g}Y", *(f"{vega:>z8,.0f}" for vega in row))


if __name__ == "__main__":
    main(*sys.argv[1:])
