"""From DataFrames to labelled risk and a VaR, as in a notebook. The data is made up.

It needs pandas. Run it from the folder that holds `examples`: python examples/notebook.py
"""

import pandas as pd

from service_core.market.sheets import read_history, read_sheet
from service_core.rates import Scenarios, Trades, book_risk, calibrate_cube_sheet, run_scenarios

# Each of these files has a title above its table. The title states the unit, so we give that below.
names = ("smiles", "atm", "curve", "history_vols", "history_curve")
smiles, atm, curve, *past = (pd.read_csv(f"examples/made_up_{n}.csv", skiprows=1) for n in names)
trades = Trades.from_frame(pd.read_csv("examples/made_up_book.csv", index_col="id"))

quotes = read_sheet([smiles, atm, curve], vol_type="normal", vol_unit="bp")
fit = calibrate_cube_sheet(quotes, shift="auto", index="USD-SOFR", valuation_date="2024-03-19")
risk = book_risk(fit.cube, trades)
history = read_history(past, vol_type="normal", vol_unit="bp", rate_unit="percent")
found = run_scenarios(fit.cube, trades, Scenarios(**history.scenarios), confidence=0.99)

print(risk.to_frame()[["price", "expiry_date", "failure"]].round({"price": 0}))
print((1e-4 * risk.to_frame("node").vega).nlargest(3).round())  # The vegas are per basis point.
print(found.to_frame().pnl.nsmallest(3).round(), f"\nThe 99% VaR is {found.var:,.0f}.")
print(*fit.notices, *history.notices, *found.notices, sep="\n")
