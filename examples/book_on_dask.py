"""A book's historical VaR, with its trades split over the workers of a Dask cluster.

Run: python examples/book_on_dask.py [the scheduler's address]
It needs `pip install distributed`, and this package on every worker. With no address, it starts
two workers on this machine.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client, LocalCluster

from service_core.market.sheets import read_history, read_sheet, read_trades
from service_core.rates import (
    Cube,
    ScenarioResults,
    Scenarios,
    Trades,
    calibrate_cube_sheet,
    run_scenarios,
    value_at_risk,
)

HERE = Path(__file__).parent
CONFIDENCE = 0.99


def files(*names: str) -> dict[str, bytes]:
    return {name: (HERE / f"made_up_{name}.csv").read_bytes() for name in names}


def revalue(cube: Cube, columns: dict[str, Any], scenarios: Scenarios) -> ScenarioResults:
    """This runs on a worker."""
    return run_scenarios(cube, Trades(**columns), scenarios)


def run_in_parts(
    client: Any, cube: Cube, columns: dict[str, Any], scenarios: Scenarios
) -> list[tuple[int, ScenarioResults]]:
    """Return each part's first row and its results. Each column has an entry for every trade.

    Every part fits the cube again under each scenario, so a worker gets one part and no more.
    """
    count = len(Trades(**columns))
    size = -(-count // len(client.nthreads()))
    firsts = range(0, count, size)
    parts = [{name: cells[i : i + size] for name, cells in columns.items()} for i in firsts]
    futures = [client.submit(revalue, cube, part, scenarios, pure=False) for part in parts]
    return list(zip(firsts, client.gather(futures), strict=True))


def main(address: str | None = None) -> None:
    sheet = read_sheet(files("smiles", "atm", "curve"))
    cube = calibrate_cube_sheet(sheet, shift="auto", day_count_factor=1.0).cube
    columns = read_trades(files("book")["book"]).columns
    history = read_history(files("history_vols", "history_curve"))
    scenarios = Scenarios(**history.scenarios)

    if address:
        with Client(address) as client:
            parts = run_in_parts(client, cube, columns, scenarios)
    else:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
            Client(cluster) as client,
        ):
            parts = run_in_parts(client, cube, columns, scenarios)

    for notice in history.notices:
        print(notice, file=sys.stderr)
    for first, part in parts:
        for warning in (*part.notices, *part.failures):
            print(f"In the part that starts at row {first}: {warning}", file=sys.stderr)

    # P&L adds up over trades, but VaR does not, so it is taken from the sum. A scenario that
    # fails in any part is NaN in the sum, and so is left out of the VaR.
    pnl = np.sum([part.pnl for _, part in parts], axis=0)
    var, shortfall = value_at_risk(pnl, CONFIDENCE)
    print(f"The book is worth {sum(part.total for _, part in parts):,.2f}, in {len(parts)} parts.")
    print(f"Over {np.isfinite(pnl).sum()} scenarios, its {CONFIDENCE:.0%} VaR is {var:,.2f}.")
    print(f"Its expected shortfall is {shortfall:,.2f}, and its mean P&L {np.nanmean(pnl):,.2f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
