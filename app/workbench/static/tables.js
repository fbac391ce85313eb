import { byId, digits, element, showFigures } from "./dom.js";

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
  const columns = { strike: strikes, price: prices, ...greeks };
  const row = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
  const rows = strikes.map((_, i) => row("td", Object.values(columns).map((values) => digits(values[i], 5))));
  byId("prices").replaceChildren(element("thead", {}, row("th", Object.keys(columns))), element("tbody", {}, ...rows));
}
