// One swaption, typed as a trader says it: 5y10y ATM+25 payer 100m.

import { post, Refusal } from "./api.js";
import { totals } from "./book.js";
import { byId, showFigures, showWarnings } from "./dom.js";
import { basisPoints, BP, money, parseRate, percent } from "./formats.js";
import { market, marketLack, nodeNames } from "./market.js";
import { deltaKind, ladderOf, scaled } from "./risk.js";
import { panel, refresh, Stage } from "./stages.js";
import { remember, setting } from "./store.js";
import { errorInWords, withNames } from "./words.js";

const EXAMPLE = "5y10y ATM+25 payer 100m";
const NUMBER = String.raw`(?:\d+\.?\d*|\.\d+)`;
const SIZES = { k: 1e3, m: 1e6, mm: 1e6, mn: 1e6, mio: 1e6, b: 1e9, bn: 1e9 };
const TYPES = { p: "payer", r: "receiver", s: "straddle" };
// Each part of a ticket, the words that give it, and the trade's fields from those words.
const PARTS = [
  ["expiry and tenor", `(${NUMBER}[dwmy]|\\d+y\\d+m)x?(${NUMBER}[my])`, (expiry, tenor) => ({ expiry, tenor })],
  ["expiry and tenor", `(${NUMBER}[dwmy]?)x(${NUMBER})y?`, (expiry, tenor) => ({ expiry: Number(expiry) || expiry, tenor: Number(tenor) })],
  ["strike", `(?:atmf?|a)(?:([+-]${NUMBER})(?:bps?)?)?`, (offset = 0) => ({ strike_offset: parseRate(`${offset}bp`) })],
  ["strike", `([+-]${NUMBER})(?:bps?)?`, (offset) => ({ strike_offset: parseRate(`${offset}bp`) })],
  ["strike", `(-?${NUMBER}%)`, (strike) => ({ strike: parseRate(strike) })],
  ["type", "(p|pay|payers?|r|rec|receive|receivers?|str|straddles?)", (word) => ({ option_type: TYPES[word[0]] })],
  ["notional", `(-?${NUMBER})(k|mm?|mn|mio|bn?)`, (size, unit) => ({ notional: size * SIZES[unit] })],
  ["notional", String.raw`(\d{1,3}(?:,\d{3})+|\d{4,})`, (size) => ({ notional: Number(size.replaceAll(",", "")) })],
  ["side", "(buy|long|sell|short)", (word) => ({ isSold: word.startsWith("s") })],
];

function parseTicket(text) {
  const refuse = (cause) => { throw new Refusal([{ field: "", message: `${cause} Write it like ${EXAMPLE}, or sell 1y5y 3.5% receiver 50m.` }]); };
  const joined = text.toLowerCase().replace(/(?<=\d[dwmy]?)\s*[x×]\s*(?=\d)/, "x").replace(/(?<=\d[dwmy])\s+(?=\d+y\b)/, "x")
    .replace(/(?<=atmf?)\s*([+-])\s*(?=[\d.]+(?:bps?)?(?:\s|$))/, "$1");
  const parts = new Map();
  for (const word of joined.replace(/\s+(?=bps?\b|%)/g, "").split(/\s+/)) {
    const found = PARTS.map(([name, pattern, read]) => [name, new RegExp(`^(?:${pattern})$`).exec(word), read]).find(([, match]) => match);
    const [name, match, read] = found ?? refuse(`"${word}" is not understood.`);
    if (parts.has(name)) refuse(`The ${name} is given twice.`);
    parts.set(name, read(...match.slice(1)));
  }
  for (const name of ["expiry and tenor", "strike", "type", "notional"]) if (!parts.has(name)) refuse(`It needs the ${name}.`);
  const { isSold, ...trade } = Object.assign({}, ...parts.values());
  if (!trade.notional || (parts.has("side") && trade.notional < 0)) refuse("Give a notional above 0.");
  return { ...trade, notional: isSold ? -trade.notional : trade.notional };
}

// A slip in a ticket is shown beside it, and not among the desk's errors.
const ticket = new Stage({
  title: "The ticket", doing: "Pricing the ticket…", view: "trades", after: [market],
  inputs: () => [setting("ticket-text")],
  async work(signal) {
    const { cube, nodes } = market.value;
    if (!cube.curve) return null;
    if (!setting("ticket-text")) return {};
    try {
      const trade = parseTicket(setting("ticket-text"));
      const found = await post("cube/risk", { cube, trades: trade, ...ladderOf(cube.curve) }, signal);
      if (found.failures.length) throw new Refusal(found.failures);
      const ofTicket = found.warnings.map((warning) => ({ ...warning, message: warning.message.replace("The trades 0, counted from 0,", "Trades like this") }));
      return { trade, found, warnings: withNames(ofTicket, nodeNames(nodes)) };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { fault: errorInWords(error.errors[0]) };
    }
  },
});

function figures({ notional, option_type: type }, found) {
  const inBp = (amount) => basisPoints(1)(scaled(1 / notional, amount));
  return [
    ["Spot premium, bp", inBp(found.total)], ["Forward premium, bp", inBp(found.forward_premiums[0])], ["Value", money(found.total)],
    ["Strike", percent(found.strikes[0])], ["Forward", percent(found.forwards[0])], ["Normal vol, bp", basisPoints(1)(found.normal_vols[0])],
    ...totals(found), ["Gamma per bp²", money(scaled(BP * BP, found.greeks.gamma[0]))],
    [`${notional < 0 ? "Sold" : "Bought"} ${type}`, money(Math.abs(notional))],
    ...(found.expiry_dates ? [["Expires", found.expiry_dates[0]], ["Swap ends", found.end_dates[0]]] : []),
  ];
}

panel("ticket", [ticket], ({ trade, found, warnings = [], fault = "" }) => {
  byId("ticket-error").textContent = fault;
  showFigures(byId("ticket-figures"), found ? figures(trade, found) : []);
  showWarnings(byId("ticket-warnings"), warnings);
}, () => (ticket.errors.length ? "See the message above." : market.value ? "Drop a curve." : marketLack()), () => [deltaKind()]);

remember(byId("ticket-text"), refresh);
byId("ticket-form").addEventListener("submit", (event) => event.preventDefault());
