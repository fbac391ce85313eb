// Every trade with its price and Greeks, to sort, filter, group and download.

import { byId } from "./dom.js";
import { BP, counted, downloadCsv, fixed, money, period, sum } from "./formats.js";
import { market } from "./market.js";
import { blotter, bookLack, deltaKind, PER_DAY, perBp, risk, scaled, tradeName } from "./risk.js";
import { panel } from "./stages.js";
import { remember, saveSetting, setting } from "./store.js";
import { drawTable } from "./table.js";
import { errorInWords } from "./words.js";

const PAGE_SIZE = 50;
const YEAR_MS = 365.25 * 86_400_000;
const column = (title, key, format, more) => ({ title, key, format, value: (row) => row[key], ...more });
const time = (title, key) => column(title, key, undefined, { value: (row) => (row[key] === null ? null : period(row[key])) });
const SUMMED = [
  column("Value", "price", money), column("Forward delta per bp", "delta", money), column("Gamma per bp²", "gamma", money),
  column("Vega per bp", "vega", money), column("Theta per day", "theta", money),
];
const NOTIONAL = column("Notional", "notional", money);
const COLUMNS = [
  column("Trade", "id", undefined, { className: "wraps" }), column("Group", "group", undefined, { className: "wraps" }), column("Type", "type"),
  time("Expiry", "expiry"), column("Expiry date", "date"), time("Tenor", "tenor"), column("Strike, %", "strike", fixed(3)), NOTIONAL,
  column("Forward, %", "forward", fixed(3)), column("Normal vol, bp", "vol", fixed(1)), ...SUMMED,
  column("Why it failed", "failure", undefined, { className: "wraps bad" }),
];
const typeOf = (type, product) => ({ swaption: type, swap: `${type} swap` })[product] ?? product;
let [rows, page, shown] = [[], 0, null];

function tradeRows(found, trades, { cube }) {
  const failures = new Map(found.failures.map((failure) => [failure.index, errorInWords(failure)]));
  const between = (from, to) => (from && to ? (Date.parse(to) - Date.parse(from)) / YEAR_MS : null);
  return found.prices.map((price, i) => {
    const row = {
      id: tradeName(i), group: trades.group?.[i], type: typeOf(trades.option_type[i], trades.product?.[i] ?? "swaption"),
      expiry: trades.expiry?.[i] ?? between(cube.curve?.valuation_date, found.expiry_dates?.[i]), date: found.expiry_dates?.[i],
      tenor: trades.tenor?.[i] ?? between(found.start_dates?.[i], found.end_dates?.[i]),
      strike: scaled(100, found.strikes[i] ?? trades.strike?.[i]), notional: trades.notional?.[i] ?? 1,
      forward: scaled(100, found.forwards[i]), vol: scaled(1 / BP, found.normal_vols[i]), price,
      delta: perBp(found.greeks[deltaKind()][i]), gamma: scaled(BP * BP, found.greeks.gamma[i]),
      vega: perBp(found.greeks.vega[i]), theta: scaled(PER_DAY, found.greeks.theta[i]), failure: failures.get(i),
    };
    const [expiry, tenor] = [period(row.expiry), period(row.tenor)];
    const words = [row.id, row.group, row.type, row.date, expiry + tenor, `${expiry}x${tenor}`, row.failure && `failed ${row.failure}`];
    return { ...row, words: ` ${words.join(" ").toLowerCase()} `, terms: `${expiry} ${tenor}`.toLowerCase().split(" ") };
  });
}

// A period such as 5y must be a whole expiry or tenor, so that it does not find 15y.
function matches(row, word) {
  if (/^\d+[dwmy]$/.test(word)) return row.terms.includes(word);
  return row.words.includes(/^\d+[dwmy]x?\d/.test(word) ? ` ${word} ` : word);
}

function groups(some, by) {
  const columns = [by, column("Trades", "count", money), NOTIONAL, ...SUMMED];
  const total = (members) => Object.fromEntries([NOTIONAL, ...SUMMED].map(({ key }) => [key, sum(members.map((row) => row[key]))]));
  const found = Map.groupBy(some.filter(({ failure }) => !failure), (row) => by.value(row) ?? "");
  return [columns, [...found.values()].map((members) => ({ [by.key]: members[0][by.key], count: members.length, ...total(members) }))];
}

function sorted(some, columns, sort) {
  const key = columns.find(({ title }) => title === sort.title)?.key;
  if (!key) return some;
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : compare(a, b));
  return some.toSorted(({ [key]: a }, { [key]: b }) => (a == null) - (b == null) || sort.sign * order(a, b));
}

function show() {
  const words = setting("trade-filter").toLowerCase().split(/\s+/).filter(Boolean);
  const kept = rows.filter((row) => words.every((word) => matches(row, word)));
  const by = COLUMNS.find(({ key }) => key === setting("trade-grouping"));
  const [columns, lines] = by ? groups(kept, by) : [COLUMNS.filter(({ key }) => rows.some((row) => row[key] != null)), kept];
  // Until the user sorts, failures come first.
  const sort = setting("trade-sort") || { title: by?.title ?? "Why it failed", sign: 1 };
  shown = [columns, sorted(lines, columns, sort)];
  page = Math.max(0, Math.min(page, Math.ceil(lines.length / PAGE_SIZE) - 1));
  const [first, last] = [page * PAGE_SIZE, Math.min(lines.length, (page + 1) * PAGE_SIZE)];
  drawTable(byId("trades"), columns, shown[1].slice(first, last), { sort, onSort(title) {
    saveSetting("trade-sort", { title, sign: sort.title === title ? -sort.sign : 1 });
    showFirstPage();
    [...byId("trades").querySelectorAll("th button")].find(({ textContent }) => textContent === title).focus();
  } });
  byId("trade-summary").textContent = `${counted(kept.length, "trade")}, worth ${money(sum(kept.map(({ price }) => price)))}`;
  byId("trade-page").textContent = `${money(first + 1)} to ${money(last)} of ${money(lines.length)}`;
  byId("trade-pages").hidden = lines.length <= PAGE_SIZE;
  [byId("trades-back").disabled, byId("trades-on").disabled] = [first === 0, last === lines.length];
}

function showFirstPage() {
  page = 0;
  show();
}

panel("blotter", [risk, blotter, market], (...values) => {
  rows = tradeRows(...values);
  show();
}, bookLack, () => [deltaKind()]);

remember(byId("trade-filter"), showFirstPage, "input");
remember(byId("trade-grouping"), showFirstPage);
for (const [id, step] of [["trades-back", -1], ["trades-on", 1]]) {
  byId(id).addEventListener("click", () => {
    page += step;
    show();
  });
}
byId("book-download").addEventListener("click", () => downloadCsv("trades.csv", ...shown));
