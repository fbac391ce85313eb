// Numbers as a desk reads them, and files to take away.

import { element } from "./dom.js";

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0, signDisplay: "negative" });
const FEW_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3, signDisplay: "negative" });
const SHORT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 2, signDisplay: "negative" });

export const orDash = (format) => (value) => (typeof value === "number" ? format(value) : value ?? "–");
export const money = orDash((value) => (Math.abs(value) < 100 ? FEW_DIGITS : WHOLE).format(value));
export const shortMoney = SHORT.format;
export const percent = orDash((value) => `${Number((100 * value).toFixed(3))}%`);
export const basisPoints = (places) => orDash((value) => (Number((1e4 * value).toFixed(places)) + 0).toFixed(places));
export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

// Year fractions from a calendar lie a few days off their names.
export const period = orDash((years) => {
  const months = Math.round(12 * years);
  if (months === 0) return `${Math.round(365 * years)}D`;
  if (Math.abs(years - months / 12) > 0.012 + 0.001 * years) return `${Number(years.toFixed(2))}Y`;
  return months % 12 ? `${months}M` : `${months / 12}Y`;
});

// The API lists nodes and trades by their index. A desk knows them by name.
export function withNames(warnings, names) {
  const named = (whole, kind, list) => (names[kind] ? `The ${kind} ${list.replace(/\d+(?=,|$| \()/g, names[kind])}` : whole);
  return warnings.map(({ code, message }) => ({ code, message: message.replace(/^The (nodes|trades) (.*?), counted from 0,/, named) }));
}

export function download(name, text) {
  const link = element("a", { download: name, href: URL.createObjectURL(new Blob([text])) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

export function downloadCsv(name, rows) {
  const lines = [Object.keys(rows[0]).join(","), ...rows.map((row) => Object.values(row).map(csvCell).join(","))];
  download(name, `${lines.join("\r\n")}\r\n`);
}
