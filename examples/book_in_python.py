"""From files of made-up quotes to a book's value and its vega by node, with the library alone.

Run: python examples/book_in_python.py
The first run compiles the kernels, and later runs load them.
"""

import sys
from pathlib import Path

from service_core.market.sheets import read_sheet, read_trades
from service_core.rates import Trades, book_risk, calibrate_cube_sheet

HERE = Path(__file__).parent
MARKET_FILES = ("made_up_smiles.csv", "made_up_atm.csv", "made_up_curve.csv")
BASIS_POINT = 1e-4
DAY_COUNT_FACTOR = 1.0  # The made-up swaps accrue as Act/365. For Act/360, give 365 / 360.


def main() -> None:
    sheet = read_sheet({name: (HERE / name).read_bytes() for name in MARKET_FILES})
    trades = Trades(**read_trades((HERE / "made_up_book.csv").read_bytes()).columns)
    fit = calibrate_cube_sheet(sheet, shift="auto", day_count_factor=DAY_COUNT_FACTOR)
    risk = book_risk(fit.cube, trades)

    # A bad trade fails alone and is left out of the total, so look before you trust it.
    for warning in (*fit.notices, *risk.value.notices, *risk.value.failures):
        print(warning, file=sys.stderr)

    print(f"The cube fits its quotes to {fit.rmse / BASIS_POINT:.2f} bp.")
    print(f"The book of {len(trades)} swaptions is worth {risk.value.total:,.0f}.")
    nodes = zip(sheet.smiles, risk.node_vegas, strict=True)
    print_vegas({(smile.expiry, smile.tenor): vega for smile, vega in nodes if smile.tenor})


def print_vegas(vegas: dict[tuple[float, float], float]) -> None:
    expiries, tenors = (sorted(set(axis)) for axis in zip(*vegas, strict=True))
    print("Vega per basis point, by expiry (down) and tenor (across):")
    print(" " * 6, *(f"{tenor:>7g}Y" for tenor in tenors))
    for expiry in expiries:
        row = (vegas.get((expiry, tenor), 0.0) * BASIS_POINT for tenor in tenors)
        print(f"{expiry:>5g}Y", *(f"{vega:>z8,.0f}" for vega in row))


if __name__ == "__main__":
    main()
