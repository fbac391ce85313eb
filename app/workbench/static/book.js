// From a file of trades to their prices and Greeks, and the book's vega by quote.

import { formOf, post, Refusal } from "./api.js";
import { drawVega } from "./charts.js";
import { byId, element, showFigures } from "./dom.js";
import { basisPoints, downloadCsv, money, orDash, period, shortMoney, sum, withNames } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { Intake, madeUp } from "./intake.js";
import { nodeName } from "./node.js";

const BP = 1e-4;
// Vega adds up over the trades, so a long book goes in parts, and shows how far it has come.
const TRADES_AT_ONCE = 4000;
const PASTED = "pasted cells";
const ROWS_SHOWN = 500;
const NOISE = 1e-5; // of the largest vega
const PAUSE_MS = 500; // in typing
const times = (factor) => orDash((value) => money(factor * value));
const rate = orDash((value) => `${(100 * value).toFixed(3)}%`);
const COLUMNS = [
  ["id", "id", (id) => String(id ?? "")], ["type", "option_type", String], ["expiry", "expiry", period], ["tenor", "tenor", period],
  ["strike", "strike", rate], ["notional", "notional", money], ["forward", "forward", rate], ["vol, bp", "normal_vol", basisPoints(1)],
  ["price", "price", money], ["delta per bp", "delta", times(BP)], ["Bartlett delta", "bartlett_delta", times(BP)],
  ["gamma per bp²", "gamma", times(BP * BP)], ["vega per bp", "vega", times(BP)], ["theta per day", "theta", times(1 / 365)],
];
let [cube, nodes, rows, vegas, typing] = [null, [], [], [], null];

const questions = ["valuation_date", "rate_unit", "expiry_unit", "date_order", "decimal_mark", "encoding", "sheet"];
const intake = new Intake("book", { questions, work, clear: () => { byId("book").hidden = true; } });

export const takeTrades = (files) => intake.take(files);

export function useCube(fitted, itsNodes) {
  [cube, nodes] = [fitted, itsNodes];
  if (intake.files.length) intake.run();
}

async function work(signal) {
  intake.progress("Reading the trades…");
  if (intake.files[0].name !== PASTED) byId("book-text").value = "";
  const { trades, reading, warnings } = await post(`trades?${intake.query()}`, formOf(intake.files), signal);
  intake.showReading(reading);
  if (!cube) return intake.warn([...warnings, { code: "Waiting", message: "The trades will be priced once there is a cube." }]);
  if (!cube.curve && !(trades.forward && trades.annuity)) {
    throw new Refusal([{ field: "", message: "Pricing needs a curve. Drop a file of time and discount factor on the quotes, or give each trade a forward and an annuity." }]);
  }
  const [count, found, sums] = [trades.expiry.length, [], []];
  for (let first = 0; first < count; first += TRADES_AT_ONCE) {
    intake.progress(`Pricing ${money(count)} trades…`, count > TRADES_AT_ONCE ? first / count : undefined);
    const part = Object.fromEntries(Object.entries(trades).map(([name, column]) => [name, column.slice(first, first + TRADES_AT_ONCE)]));
    const risk = await post("cube/risk", { cube, trades: part }, signal);
    found.push(...resultRows(part, risk));
    risk.quote_vegas.forEach((node, i) => { sums[i] = node.map((vega, k) => vega + (sums[i]?.[k] ?? 0)); });
    const names = { trades: (i) => part.id?.[i] || `#${first + Number(i) + 1}`, nodes: (i) => nodeName(nodes[i]) };
    warnings.push(...withNames(risk.warnings.filter(({ code }) => code !== "trade_failed"), names));
  }
  signal.throwIfAborted();
  [rows, vegas] = [found, sums];
  intake.warn(warnings);
  byId("book").hidden = false;
  showTrades();
  return showVegas();
}

function resultRows(trades, risk) {
  const failures = new Map(risk.failures.map(({ index, field, message }) => [index, `${field}: ${message}`]));
  const results = { forward: risk.forwards, annuity: risk.annuities, normal_vol: risk.normal_vols, price: risk.prices, ...risk.greeks };
  const columns = Object.entries({ ...trades, ...results });
  return risk.prices.map((_, i) => ({ ...Object.fromEntries(columns.map(([name, values]) => [name, values[i]])), failure: failures.get(i) ?? null }));
}

function showTrades() {
  const total = (name) => sum(rows.map((row) => row[name]));
  const failed = rows.filter(({ failure }) => failure).length;
  showFigures(byId("book-totals"), [
    ["Total value", money(total("price"))],
    ["Vega by quote, per bp", money(BP * sum(vegas.flat()))],
    ["Delta per bp", money(BP * total("delta"))],
    ["Bartlett delta per bp", money(BP * total("bartlett_delta"))],
    ["Theta per day", money(total("theta") / 365)],
    ["Trades", failed ? `${money(rows.length)}, of which ${money(failed)} failed and are left out` : money(rows.length), failed ? "bad" : ""],
  ]);
  const line = (row) => {
    const cells = COLUMNS.slice(0, row.failure ? 6 : undefined).map(([, name, format]) => element("td", {}, format(row[name])));
    const failure = row.failure ? [element("td", { colSpan: COLUMNS.length - 6, className: "text bad" }, row.failure)] : [];
    return element("tr", {}, ...cells, ...failure);
  };
  const head = element("tr", {}, ...COLUMNS.map(([title]) => element("th", {}, title)));
  // Failures come first, since a long book is not all shown.
  const shown = [...rows.filter(({ failure }) => failure), ...rows.filter(({ failure }) => !failure)].slice(0, ROWS_SHOWN);
  byId("trades").replaceChildren(element("thead", {}, head), element("tbody", {}, ...shown.map(line)));
  byId("book-more").textContent = rows.length > ROWS_SHOWN ? `${ROWS_SHOWN} trades are shown. The download has them all.` : "";
}

function showVegas() {
  const cells = nodes.filter(({ error }) => !error).map(({ id, expiry, tenor, isFilled }) => (
    { id, row: expiry, column: tenor, value: BP * sum(vegas[id]), mark: isFilled ? "filled" : undefined }
  ));
  const choose = (id) => {
    const { strikes, forward } = nodes[id];
    const offset = (strike) => Math.round((strike - forward) / BP);
    const order = strikes.map((_, i) => i).sort((a, b) => strikes[a] - strikes[b]);
    const names = order.map((i) => (offset(strikes[i]) ? `${offset(strikes[i]) > 0 ? "+" : ""}${offset(strikes[i])}bp` : "ATM"));
    markChosen(byId("vega-map"), (other) => other === id);
    byId("vega-name").textContent = `Vega by strike at ${nodeName(nodes[id])}`;
    drawVega(names, order.map((i) => BP * vegas[id][i]));
  };
  const title = "Vega by node, per bp of its quotes. Choose one to see its strikes.";
  const least = NOISE * cells.reduce((most, { value }) => Math.max(most, Math.abs(value)), 0);
  const format = (value) => (Math.abs(value) > least ? shortMoney(value) : "0");
  drawMap(byId("vega-map"), cells, { title, format, rowName: period, columnName: period, isSigned: true, onChoose: choose });
  const size = ({ value, mark }) => Math.abs(value) * (mark ? 1e-9 : 1);
  choose(cells.reduce((most, cell) => (size(cell) > size(most) ? cell : most)).id);
}

function vegaRows() {
  return nodes.filter(({ error }) => !error).flatMap(({ id, label, expiry, tenor, strikes, vols }) => (
    strikes.map((strike, i) => ({ label: label ?? null, expiry, tenor, strike, vol: vols[i], vega_per_bp: BP * vegas[id][i] }))
  ));
}

byId("book-sample").addEventListener("click", async () => takeTrades(await madeUp("book")));
byId("book-text").addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  if (target.value.trim().includes("\n")) typing = setTimeout(() => takeTrades([new File([target.value], PASTED)]), PAUSE_MS);
});
byId("book-download").addEventListener("click", () => downloadCsv("trades.csv", rows));
byId("vega-download").addEventListener("click", () => downloadCsv("vega.csv", vegaRows()));
