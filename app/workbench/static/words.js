// The service writes for programmers. This puts its warnings and errors in a desk's words.

import { nodeName, percent, period } from "./formats.js";

const TITLES = {
  "What was assumed": ["assumed_reading", "assumed_encoding", "assumed_discount", "single_curve"],
  "Left out of a file": ["ignored_sheet", "ignored_column", "ignored_row", "ignored_quote", "ignored_table"],
  "Check the units": ["suspicious_units"],
  "Check these quotes": ["quote_arbitrage", "stray_quote", "no_caplet_vol", "quote_near_floor", "cube_edited"],
  "Check the fit": ["poor_fit", "not_converged", "parameter_at_bound", "beta_undetermined", "too_few_quotes", "unstable_vega"],
  "Check the shift": ["shift_too_small", "shift_not_followed", "strike_below_floor", "absorbed_mass"],
  "Check the curve": ["forward_mismatch", "curve_edited", "unusable_curve", "own_forwards", "broken_schedule", "no_curve"],
  "Beyond the quotes": ["cube_extrapolated", "wing_extrapolated", "curve_extrapolated", "caplets_extrapolated"],
  "Nodes that were not fitted": ["node_failed"],
  "Trades with no price": ["trade_failed"],
  "Check the history": ["missing_days", "missing_quotes", "stale_quotes", "suspect_jumps", "shift_missing"],
  "Scenarios with no P&L": ["scenario_failed"],
  "About the explain": ["option_expired", "parts_joined"],
  "Arbitrage": ["negative_density", "negative_vol", "density_repaired"],
  "Has no effect": ["unused_field"],
};
const TERMS = {
  valuation_date: "valuation date", vol_type: "kind of vol", quote_shift: "shift of Black vols", strikes_are: "kind of strike",
  quote_vegas: "vegas", day_count_factor: "day count", fixed_accrual: "fixed leg", option_type: "type", "shift=auto": "an automatic shift",
};
const REWORDINGS = [
  [/(?<=^|\. )(?:(?!\. ).)*?columns=\{.*?\}(?:(?!\.(?: |$)).)*\.?/g, "If a column's role is missing or wrong, pick it under Columns, in the list of files."],
  [/ ?See `failures`\./g, " The Trades view gives the cause of each."],
  [/, or hold rho and nu in `fixed`| Hold rho and nu in `fixed`\./g, ""],
  [/expiry ([\d.]+) and tenor ([\d.]+)/g, (_, expiry, tenor) => nodeName({ expiry: Number(expiry), tenor: Number(tenor) })],
  [/(?<=\b(?:[Aa]t|beyond|up to) )(\d+(?:\.\d+)?) years/g, (_, years) => period(Number(years))],
  [/(?<=and a swap at )\d+(?:\.\d+)?/g, (years) => period(Number(years))],
  [/(?<=\b(?:prices at|probability at|quotes at|strikes?|floor,) )(?:-?0\.[01]\d*(?:, (?:\.\.\., )?)?)+/g, (list) => list.replace(/-?0\.\d+/g, (rate) => percent(Number(rate)))],
  [/In `(after|before)`: /g, (_, day) => `On the ${day === "after" ? "later" : "earlier"} day: `],
  [/\b([Gg])ive (?=`(?:\w+_unit|vol_type|quote_shift|strikes_are|date_order|decimal_mark|valuation_date|index|encoding|sheet)`)/g, (_, g) => `${g === "G" ? "S" : "s"}et the `],
  [/, counted from 0,?/g, " (the first is 0)"],
  [/`([^`]*)`/g, (_, term) => TERMS[term] ?? term.replace(/^(\w+\.)+(?=[a-z])/, "").replaceAll("_", " ").replace("=", " ")],
];

export const inWords = (message) => REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, words), message);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// A message such as "It must be above 0" needs its subject, which is the last word of its field.
export function errorInWords({ field, message }) {
  const subject = field.split(".").findLast((part) => /^[a-z_]+$/.test(part));
  const isPlain = !subject || subject === "body" || message.includes(`\`${subject}`);
  return (isPlain ? "" : `${sentence(inWords(`\`${subject}\``))}: `) + inWords(message);
}

// A map from each title to its distinct messages. The page's own warnings bring their titles.
export function grouped(warnings) {
  const groups = new Map();
  for (const { code = "", title, message, isWorded } of warnings) {
    const name = title ?? Object.keys(TITLES).find((each) => TITLES[each].includes(code)) ?? sentence(code.replaceAll("_", " "));
    groups.set(name, (groups.get(name) ?? new Set()).add(isWorded ? message : inWords(message)));
  }
  return groups;
}

// The service lists nodes, trades and scenarios by their index. A desk knows them by name.
export function withNames(warnings, names) {
  return warnings.map((warning) => {
    const [whole, kind, list] = /\b(nodes|trades|scenarios) ([\d., ]+(?: \(\d+ in all\))?), counted from 0,/.exec(warning.message) ?? [];
    if (!names[kind]) return warning;
    const [before, after] = warning.message.split(whole).map(inWords);
    return { ...warning, isWorded: true, message: `${before}${kind} ${list.replace(/\d+(?=,|$| \()/g, (i) => names[kind](Number(i)))}${after}` };
  });
}
