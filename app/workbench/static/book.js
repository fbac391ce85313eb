// The book: its totals, the delta ladder, and vega by node and by strike.

import { drawVega } from "./charts.js";
import { byId, element, showFigures } from "./dom.js";
import { downloadCsv, money, nodeName, offsetName, period, sum, wholeMoney } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { market } from "./market.js";
import { blotter, bookLack, deltaKind, PER_DAY, perBp, risk } from "./risk.js";
import { onRefresh, panel, refresh } from "./stages.js";
import { remember } from "./store.js";

const NOISE = 1e-4; // of the largest bucket

// A bucket with next to nothing in it stays blank.
function blanking(values) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const [least, format] = largest > 1000 ? [0.5, wholeMoney] : [NOISE * largest, money];
  return { largest, format: (value) => (Math.abs(value) > least ? format(value) : "") };
}

export function ladderRows({ curve_deltas: own, discount_deltas: discount }) {
  const rows = (ladder, suffix) => ladder?.labels.map((label, i) => ({ bucket: label + suffix, delta: perBp(ladder[deltaKind()][i]) })) ?? [];
  return [...rows(own, ""), ...rows(discount, " discount")];
}

// With no curve there is no ladder, and delta is by the trades' own forwards.
export function totals(found) {
  const deltas = found.curve_deltas ? ladderRows(found).map(({ delta }) => delta) : found.greeks[deltaKind()].map(perBp);
  return [
    ["Delta per bp", money(sum(deltas))],
    ["Vega per bp", money(perBp(sum(found.node_vegas)))],
    ["Theta per day", money(PER_DAY * sum(found.greeks.theta))],
    ["With roll-down", money(PER_DAY * sum(found.greeks.rolldown_theta))],
  ];
}

function showLadder(found) {
  const rows = ladderRows(found);
  const { largest, format } = blanking(rows.map(({ delta }) => delta));
  const line = ({ bucket, delta }) => {
    const bar = element("div", { className: delta < 0 ? "bar short" : "bar" });
    bar.style.width = `${format(delta) ? (50 * Math.abs(delta)) / largest : 0}%`;
    return element("tr", {}, element("th", { scope: "row" }, bucket), element("td", {}, format(delta)), element("td", { className: "bars" }, bar));
  };
  byId("ladder").replaceChildren(element("tbody", {}, ...rows.map(line)));
  byId("ladder-hint").textContent = !rows.length ? "A ladder needs a curve."
    : `The change in value as each ${market.value.cube.curve.par_rates ? "par" : "zero"} rate rises by 1 bp. The annuity moves too.`;
}

function showVegas(found, nodes) {
  const cells = nodes.filter(({ error }) => !error).map(({ id, expiry, tenor }) => ({ id, row: expiry, column: tenor, value: perBp(found.node_vegas[id]) }));
  const choose = (id) => {
    const { strikes, forward } = nodes[id];
    const order = [...strikes.keys()].sort((a, b) => strikes[a] - strikes[b]);
    markChosen(byId("vega-map"), id);
    byId("vega-name").textContent = `Vega by strike at ${nodeName(nodes[id])}`;
    drawVega(order.map((i) => offsetName(strikes[i] - forward)), order.map((i) => perBp(found.quote_vegas[id][i])));
  };
  const { format } = blanking(cells.map(({ value }) => value));
  const title = "Vega per bp, by expiry and tenor";
  drawMap(byId("vega-map"), cells, { title, format, rowName: period, columnName: period, isSigned: true, hasTotals: true, onChoose: choose });
  const size = ({ id, value }) => Math.abs(value) * (nodes[id].isFilled ? 1e-9 : 1);
  choose(cells.reduce((most, cell) => (size(cell) > size(most) ? cell : most)).id);
}

panel("book", [risk, market], (found, { cube, nodes }) => {
  const [count, failed] = [found.prices.length, found.failures.length];
  showFigures(byId("book-totals"), [
    [cube.curve?.index ? `Value, ${cube.curve.index.slice(0, 3)}` : "Value", money(found.total)],
    ...totals(found),
    ["Trades", money(count - failed)],
    ...(failed ? [["Failed, and in no total", money(failed), "bad"]] : []),
  ]);
  showLadder(found);
  showVegas(found, nodes);
}, bookLack, () => [deltaKind()]);

onRefresh(() => { byId("book-sample").hidden = Boolean(blotter.value) || blotter.isPending || blotter.errors.length > 0; });
remember(byId("delta-kind"), refresh);
byId("ladder-download").addEventListener("click", () => downloadCsv("delta.csv", [
  { title: "Bucket", value: ({ bucket }) => bucket },
  { title: `Delta per bp (${byId("delta-kind").selectedOptions[0].text})`, value: ({ delta }) => delta },
], ladderRows(risk.value)));
byId("vega-download").addEventListener("click", () => downloadCsv("vega.csv", [
  { title: "Expiry", value: ([node]) => period(node.expiry) },
  { title: "Tenor", value: ([node]) => period(node.tenor) },
  { title: "Quote", value: ([node, i]) => offsetName(node.strikes[i] - node.forward).replace(/^(?=[+-])/, "ATM") },
  { title: "Strike, %", value: ([node, i]) => 100 * node.strikes[i] },
  { title: "Vega per bp", value: ([node, i]) => perBp(risk.value.quote_vegas[node.id][i]) },
], market.value.nodes.filter(({ error }) => !error).flatMap((node) => node.strikes.map((_, i) => [node, i]))));
