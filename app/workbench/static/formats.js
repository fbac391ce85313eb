// Numbers as a desk reads them, and files to take away.

export const BP = 1e-4;
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0, signDisplay: "negative" });
const FEW_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3, signDisplay: "negative" });

export const orDash = (format) => (value) => (typeof value === "number" ? format(value) : value ?? "–");
export const money = orDash((value) => (Math.abs(value) < 100 ? FEW_DIGITS : WHOLE).format(value));
export const wholeMoney = WHOLE.format;
export const percent = orDash((value) => `${Number((100 * value).toFixed(3))}%`);
export const basisPoints = (places) => orDash((value) => (Number((1e4 * value).toFixed(places)) + 0).toFixed(places));
export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
export const fixed = (places) => orDash((value) => (Number(value.toFixed(places)) + 0).toFixed(places));
export const signed = (format) => (value) => (value > 0 ? "+" : "") + format(value);
export const offsetName = (offset) => (Math.abs(offset) < BP / 2 ? "ATM" : `${signed(Math.round)(offset / BP)}bp`);
export const counted = (count, noun) => `${WHOLE.format(count)} ${noun}${count === 1 ? "" : "s"}`;

// A time as a desk writes it, to the nearest month unless it is short: 10D, 6W, 18M, 15Y10M.
export const period = orDash((years) => {
  const [months, days] = [Math.round(12 * years), Math.round(365 * years)];
  if (months < 3 && (months < 1 || Math.abs(days - 30.4 * months) > 4)) return days % 7 || !days ? `${days}D` : `${days / 7}W`;
  if (months % 12 === 0) return `${months / 12}Y`;
  return months < 24 ? `${months}M` : `${Math.floor(months / 12)}Y${months % 12}M`;
});

export const nodeName = ({ expiry, tenor }) => `${period(expiry)} × ${period(tenor)}`;

// Reads 3%, 300bp or 0.03. Text that is no number gives NaN.
export function parseRate(text) {
  const [, number, unit = ""] = /^\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%|bps?)?\s*$/i.exec(text) ?? [];
  return Number(`${number}e-${unit === "%" ? 2 : unit ? 4 : 0}`);
}

export function download(name, text) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(new Blob([text])) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${(/^\s*[=+\-@]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

// Each column has a `title` with its unit, and the `value` of a row in that unit, as on the screen.
export function downloadCsv(name, columns, rows) {
  const lines = [columns.map(({ title }) => title), ...rows.map((row) => columns.map(({ value }) => value(row)))];
  // The byte order mark tells Excel that the text is UTF-8.
  download(name, `\ufeff${lines.map((cells) => cells.map(csvCell).join(",")).join("\r\n")}\r\n`);
}
