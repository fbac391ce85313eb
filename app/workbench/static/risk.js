// From the files of trades and today's cube to the book's value and risk, in the units of a desk.

import { formOf, post } from "./api.js";
import { filesOf, noteReading, survey } from "./files.js";
import { BP, money, signed } from "./formats.js";
import { editsInUse, fitted, market, marketLack, nodeNames, reading } from "./market.js";
import { given, readingQuery } from "./settings.js";
import { Stage } from "./stages.js";
import { setting } from "./store.js";
import { withNames } from "./words.js";

export const PER_DAY = 1 / 365;
// A curve of discount factors may have hundreds of pillars, so its risk is put in these buckets.
const BUCKETS = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "40Y", "50Y"];

export const deltaKind = () => setting("delta-kind") || "fixed_atm_delta";
export const scaled = (factor, value) => (typeof value === "number" ? factor * value : null);
export const perBp = (value) => scaled(BP, value);
export const ladderOf = (curve) => (curve && !curve.par_rates ? { rate_tenors: BUCKETS } : {});
export const tradeName = (i) => blotter.value.id?.[i] || `#${i + 1}`;
export const named = (warnings) => withNames(warnings, { trades: tradeName, ...nodeNames(market.value.nodes) });

export const blotter = new Stage({
  title: "The trades", doing: "Reading the trades…", options: "book", after: [survey],
  inputs: () => [...filesOf("trades"), readingQuery("book", [], given("cube", ["valuation_date"]))],
  async work(signal, warn) {
    const books = [];
    for (const file of filesOf("trades")) {
      const read = await post(`trades?${readingQuery("book", [file], given("cube", ["valuation_date"]))}`, formOf([file]), signal);
      noteReading([file], read.reading);
      warn(read.warnings.map(({ code, message }) => ({ code, message: `${file.name}: ${message}` })));
      books.push(read.trades);
    }
    if (books.length > 1) warn([{ code: "assumed_reading", message: `The ${books.length} files of trades are added together as one book.` }]);
    const columnOf = (book, name) => book[name] ?? book.option_type.map(() => (name === "notional" ? 1 : null));
    const names = [...new Set(books.flatMap(Object.keys))];
    return books.length ? Object.fromEntries(names.map((name) => [name, books.flatMap((book) => columnOf(book, name))])) : null;
  },
});

export const risk = new Stage({
  title: "The book", doing: "Pricing the book…", after: [market, blotter],
  async work(signal, warn) {
    const [{ cube }, trades] = [market.value, blotter.value];
    if (!cube.curve && !(trades.forward && trades.annuity)) return null;
    const answer = await post("cube/risk", { cube, trades, ...ladderOf(cube.curve) }, signal);
    warn(named(answer.warnings));
    return answer;
  },
});

const unedited = new Stage({
  title: "The book before the edits", doing: "Pricing the book…", after: [fitted, blotter],
  inputs: () => [editsInUse().length > 0],
  async work(signal) {
    const [{ cube }, trades] = [fitted.value, blotter.value];
    return editsInUse().length && (cube.curve || trades.annuity) ? post("cube/price", { cube, trades }, signal) : null;
  },
});

export function bookChange() {
  if (![risk, unedited].every(({ value, isPending }) => value && !isPending)) return "";
  return `The book's value changes by ${signed(money)(risk.value.total - unedited.value.total)}, to ${money(risk.value.total)}.`;
}

export function bookLack() {
  if ([reading, blotter, risk].some(({ errors }) => errors.length)) return "See the message above.";
  const lacks = [market.value ? "" : marketLack(), blotter.value ? "" : "Drop a file of trades."].join(" ").trim();
  return lacks || "Drop a curve, or give each trade a forward and an annuity.";
}
