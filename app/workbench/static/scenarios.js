// The book's P&L as rates and vols move, and over the days of a history.

import { formOf, post, refusal } from "./api.js";
import { drawHistogram } from "./charts.js";
import { byId, showFigures } from "./dom.js";
import { filesOf, noteReading, survey } from "./files.js";
import { downloadCsv, money, signed } from "./formats.js";
import { drawMap } from "./heatmap.js";
import { market, reading, savedCubes } from "./market.js";
import { blotter, bookLack, named, risk } from "./risk.js";
import { readingQuery } from "./settings.js";
import { panel, refresh, Stage } from "./stages.js";
import { remember } from "./store.js";
import { drawTable } from "./table.js";
import { withNames } from "./words.js";

const WORST_SHOWN = 10;
const RATE_STEPS = [-4, -2, -1, 0, 1, 2, 4];
const VOL_STEPS = [-2, -1, 0, 1, 2];
const DAY_COLUMNS = [{ title: "Day", value: ({ name }) => name }, { title: "P&L", value: ({ pnl }) => pnl, format: money }];
const chosen = (id) => Number(byId(id).value);
const inBp = (shift) => `${signed(String)(shift)}bp`;

async function revalued(request, signal, warn) {
  const answer = await post("cube/scenarios", { cube: market.value.cube, trades: blotter.value, ...request }, signal);
  warn(withNames(named(answer.warnings), { scenarios: (i) => answer.names[i] }));
  return answer;
}

const grid = new Stage({
  title: "The P&L map", doing: "Revaluing the book…", view: "scenarios", after: [risk],
  inputs: () => [chosen("rate-step"), chosen("vol-step")],
  async work(signal, warn) {
    const [rates, vols] = [RATE_STEPS.map((step) => step * chosen("rate-step")), VOL_STEPS.map((step) => step * chosen("vol-step"))];
    const scenarios = { rate_shifts: rates.map((shift) => shift / 1e4), vol_shifts: vols.map((shift) => shift / 1e4), cross: true };
    const { pnl } = await revalued({ scenarios }, signal, warn);
    return rates.flatMap((row) => vols.map((column) => ({ row, column }))).map((cell, i) => ({ ...cell, value: pnl[i], mark: pnl[i] === null ? "failed" : undefined }));
  },
});

// The index tells the reader which days are holidays, and not gaps.
function historyQuery() {
  const index = (savedCubes().today ?? reading.value)?.curve?.index;
  return readingQuery("history", filesOf("history"), { horizon: chosen("horizon"), ...(index && { index }) });
}

const history = new Stage({
  title: "The history", doing: "Reading the history…", options: "history", after: [survey],
  inputs: () => [...filesOf("history"), historyQuery()],
  async work(signal, warn) {
    const files = filesOf("history");
    if (!files.length) return null;
    const read = await post(`history?${historyQuery()}`, formOf(files), signal);
    noteReading(files, read.reading);
    warn(read.warnings);
    return read;
  },
});

const simulation = new Stage({
  title: "VaR", doing: "Revaluing the book on each past day…", view: "scenarios", after: [risk, history],
  inputs: () => [chosen("confidence")],
  async work(signal, warn) {
    const { scenarios, vol_type: kind } = history.value;
    if (kind && scenarios.vol_shifts && market.value.cube.nodes.some((node) => node && node.vol_type !== kind)) {
      throw refusal(`The history has ${kind === "black" ? "Black" : kind} vols, and the cube's quotes are of the other kind. Their changes cannot be added.`);
    }
    const answer = await revalued({ scenarios, confidence: chosen("confidence") }, signal, warn);
    return { ...answer, days: answer.names.map((name, i) => ({ name, pnl: answer.pnl[i] })) };
  },
});

panel("pnl", [grid], (cells) => {
  const format = (value) => money(Math.abs(value) < 1e-9 * Math.abs(risk.value.total) ? 0 : value);
  drawMap(byId("pnl-map"), cells, { title: "Rates run down, and vols across", format, rowName: inBp, columnName: inBp, isSigned: true });
}, () => (risk.value ? "See the message above." : bookLack()));

panel("var", [simulation], (found) => {
  const days = found.days.filter(({ pnl }) => pnl !== null).sort((a, b) => a.pnl - b.pnl);
  const failed = found.days.length - days.length;
  showFigures(byId("var-figures"), [
    [`VaR at ${byId("confidence").selectedOptions[0].text}`, money(found.var)], ["Expected shortfall", money(found.expected_shortfall)],
    ["Scenarios", money(days.length)], ...(failed ? [["Failed, and left out", money(failed), "bad"]] : []),
  ]);
  drawHistogram(days.map(({ pnl }) => pnl), found.var);
  drawTable(byId("worst-days"), DAY_COLUMNS, days.slice(0, WORST_SHOWN));
}, () => {
  if (!filesOf("history").length) return "Drop a history: past days' vols, par rates or both, with a date on each row.";
  return risk.value ? "See the message above." : bookLack();
});

for (const id of ["rate-step", "vol-step", "confidence", "horizon"]) remember(byId(id), refresh);
byId("pnl-download").addEventListener("click", () => downloadCsv("pnl_map.csv", [
  { title: "Rate shift, bp", value: ({ row }) => row }, { title: "Vol shift, bp", value: ({ column }) => column }, { title: "P&L", value: ({ value }) => value },
], grid.value));
byId("var-download").addEventListener("click", () => downloadCsv("pnl_by_day.csv", DAY_COLUMNS, simulation.value.days));
