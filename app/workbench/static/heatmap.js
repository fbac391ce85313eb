// A heat map as a table of buttons, so that it reads aloud and takes the arrow keys.
// One that is too wide for its place is cut into blocks of columns, so nothing is out of sight.

import { button, drawToFit, element } from "./dom.js";
import { sum } from "./formats.js";

const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const MOST_CELLS = 5000;
const ALL = Infinity; // the row and the column of totals
const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);

// Signed values run from orange through clear to blue, and others from clear to blue.
function shader(values, isSigned) {
  const [low, high] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  return (value) => {
    const share = isSigned ? Math.abs(value) / (Math.max(-low, high) || 1) : (value - low) / (high - low || 1);
    return `color-mix(in srgb, var(--${isSigned && value < 0 ? "low" : "high"}) ${(100 * share).toFixed(1)}%, var(--card))`;
  };
}

// Each of `cells` has a `row`, a `column`, an `id`, a `value` or null, and perhaps a `mark`.
// A cell whose `format` is empty stays blank.
export function drawMap(holder, cells, { title, format, rowName, columnName, isSigned = false, hasTotals = false, onChoose }) {
  const [rows, columns] = ["row", "column"].map((axis) => [...distinct(cells.map((cell) => cell[axis])), ...(hasTotals ? [ALL] : [])]);
  if (rows.length * columns.length > MOST_CELLS) {
    holder.replaceChildren(element("p", { className: "hint" }, `${title}: ${rows.length} by ${columns.length} is too many to show.`));
    return;
  }
  const shade = shader(cells.map(({ value }) => value).filter((value) => value !== null), isSigned);
  const byPlace = new Map(cells.map((cell) => [`${cell.row} ${cell.column}`, cell]));
  const box = (row, column) => {
    if (row === ALL || column === ALL) {
      const summed = cells.filter((cell) => [ALL, cell.row].includes(row) && [ALL, cell.column].includes(column));
      return element("td", { className: "total" }, format(sum(summed.map(({ value }) => value))));
    }
    const cell = byPlace.get(`${row} ${column}`);
    const text = !cell ? "" : cell.mark === "failed" ? "✕" : cell.value === null ? "–" : format(cell.value);
    if (!text) return element("td");
    const said = { failed: "failed", filled: `${text}, filled in` }[cell.mark] ?? text;
    const name = `${rowName(row)} × ${columnName(column)}: ${said}`;
    const properties = { tabIndex: -1, className: cell.mark ?? "", value: cell.id, ariaLabel: name, title: name };
    const place = element("td", {}, onChoose ? button(text, () => onChoose(cell.id), properties) : text);
    if (cell.value !== null) place.style.background = shade(cell.value);
    return place;
  };
  const heading = (scope, name, place) => element("th", { scope }, place === ALL ? "Total" : name(place));
  const block = (some) => {
    const head = element("tr", {}, element("td"), ...some.map((column) => heading("col", columnName, column)));
    const lines = rows.map((row) => element("tr", {}, heading("row", rowName, row), ...some.map((column) => box(row, column))));
    const body = some.length < columns.length ? lines.filter((line) => line.querySelector("td:not(:empty)")) : lines;
    const table = element("table", { className: "map", ariaLabel: title, hidden: !body.length }, element("thead", {}, head), element("tbody", {}, ...body));
    table.querySelector("button")?.setAttribute("tabindex", 0);
    table.addEventListener("keydown", (event) => moveFocus(table, event));
    return table;
  };
  drawToFit(holder, () => {
    for (let count = 1; count <= columns.length; count += 1) {
      const size = Math.ceil(columns.length / count);
      const tables = Array.from({ length: Math.ceil(columns.length / size) }, (_, i) => block(columns.slice(i * size, (i + 1) * size)));
      holder.replaceChildren(element("h3", {}, title), ...tables);
      if (tables.every((table) => table.offsetWidth <= holder.clientWidth)) break;
    }
    markChosen(holder, holder.chosen);
  });
}

function moveFocus(table, event) {
  if (!(event.key in MOVES)) return;
  event.preventDefault();
  const [[down, across], from] = [MOVES[event.key], event.target.parentElement];
  let [row, column, next] = [from.parentElement.rowIndex, from.cellIndex, null];
  while (!next && table.rows[(row += down)]?.cells[(column += across)]) next = table.rows[row].cells[column].querySelector("button");
  if (!next) return;
  [event.target.tabIndex, next.tabIndex] = [-1, 0];
  next.focus();
}

export function markChosen(holder, id) {
  holder.chosen = id;
  for (const cell of holder.querySelectorAll(".map button")) cell.ariaPressed = String(Number(cell.value) === id);
}
