// The figures and the prices of one smile.

import { byId, digits, showFigures } from "./dom.js";
import { drawTable } from "./table.js";

export function showDiagnostics({ diagnostics: found, mass_lower: absorbed }) {
  showFigures(byId("diagnostics"), [
    ["Arbitrage", found.arbitrage_free ? "none" : "negative density", found.arbitrage_free ? "good" : "bad"],
    ["Absorbed at the floor", `${(100 * absorbed).toFixed(2)}%`],
    ["Total probability", found.total_probability.toFixed(12)],
    ["Mean", digits(found.mean, 11)],
    ["Least density", digits(found.min_density)],
    ["Solved with", `${found.scheme}, ${found.grid.kind} ${found.grid.points} × ${found.grid.steps}`],
    ["Courant number", digits(found.courant_number, 3)],
  ]);
}

export function showPrices({ strikes, prices, greeks }) {
  const column = ([name, values]) => ({ title: name.replaceAll("_", " "), value: (i) => values[i], format: (value) => digits(value, 5) });
  drawTable(byId("prices"), Object.entries({ strike: strikes, price: prices, ...greeks }).map(column), [...strikes.keys()]);
}
