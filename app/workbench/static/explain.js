// Why the book's value moved between an earlier cube and today's.

import { post, refusal } from "./api.js";
import { drawWaterfall } from "./charts.js";
import { byId, showFigures } from "./dom.js";
import { downloadCsv, money } from "./formats.js";
import { market, savedCubes } from "./market.js";
import { blotter, bookLack, risk, tradeName } from "./risk.js";
import { panel, Stage } from "./stages.js";
import { drawTable } from "./table.js";
import { withNames } from "./words.js";

const MOVERS_SHOWN = 10;
const PARTS = { time: "Time", rates: "Rates", atm_vols: "ATM vols", smile: "Smile", pnl: "P&L" };
const COLUMNS = [
  { title: "Trade", value: tradeName, className: "wraps" },
  ...Object.entries(PARTS).map(([part, title]) => ({ title, value: (i) => explain.value.trades[part][i], format: money })),
];

const explain = new Stage({
  title: "The explain", doing: "Explaining the P&L…", view: "explain", after: [risk],
  inputs: () => [savedCubes().earlier],
  async work(signal, warn) {
    const [before, after] = [savedCubes().earlier, market.value.cube];
    if (!before) return null;
    const dates = [before, after].map(({ curve }) => curve?.valuation_date);
    if (!dates.every(Boolean)) throw refusal("Both days' cubes need an index and a valuation date.");
    if (dates[0] > dates[1]) throw refusal(`The saved cube is of ${dates[0]}, which is after the valuation date, ${dates[1]}.`);
    const answer = await post("cube/explain", { before, after, trades: blotter.value }, signal);
    warn(withNames(answer.warnings, { trades: tradeName }));
    return { ...answer, dates };
  },
});

panel("explained", [explain], ({ total, trades, dates, failures, value_before: before, value_after: after }) => {
  showFigures(byId("explain-figures"), [
    ["P&L", money(total.pnl)], [`Value on ${dates[0]}`, money(before)], [`Value on ${dates[1]}`, money(after)],
    ...(failures.length ? [["Failed, and in no total", money(failures.length), "bad"]] : []),
  ]);
  const amounts = Object.keys(PARTS).map((part) => total[part]);
  drawWaterfall(Object.values(PARTS), amounts, amounts.map(money));
  const movers = [...trades.pnl.keys()].filter((i) => trades.pnl[i] !== null).sort((a, b) => Math.abs(trades.pnl[b]) - Math.abs(trades.pnl[a]));
  drawTable(byId("movers"), COLUMNS, movers.slice(0, MOVERS_SHOWN));
}, () => {
  if (!savedCubes().earlier) return "Drop yesterday's cube. To have one tomorrow, download today's from the Cube view.";
  return risk.value ? "See the message above." : bookLack();
});

byId("explain-download").addEventListener("click", () => downloadCsv("explain.csv", COLUMNS, [...explain.value.trades.pnl.keys()]));
