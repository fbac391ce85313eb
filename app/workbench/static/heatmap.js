// A heat map as a table of buttons, so that it reads aloud and takes the arrow keys.

import { element } from "./dom.js";

const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const MOST_CELLS = 5000;
const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);

// Signed values run from blue through clear to orange, and others from clear to blue.
function shader(values, isSigned) {
  const [low, high] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  return (value) => {
    const share = isSigned ? Math.abs(value) / (Math.max(-low, high) || 1) : (value - low) / (high - low || 1);
    return `color-mix(in srgb, var(--${isSigned && value < 0 ? "formula" : "ours"}) ${(55 * share).toFixed(1)}%, transparent)`;
  };
}

// Each of `cells` has a `row`, a `column`, an `id`, a `value` or null, and perhaps a `mark`.
export function drawMap(holder, cells, { title, format, rowName, columnName, isSigned = false, onChoose }) {
  const [rows, columns] = ["row", "column"].map((axis) => distinct(cells.map((cell) => cell[axis])));
  if (rows.length * columns.length > MOST_CELLS) {
    holder.replaceChildren(element("p", { className: "hint" }, `${title}: ${rows.length} by ${columns.length} is too many to show.`));
    return;
  }
  const shade = shader(cells.map(({ value }) => value).filter((value) => value !== null), isSigned);
  const byPlace = new Map(cells.map((cell) => [`${cell.row} ${cell.column}`, cell]));
  const box = (row, column) => {
    const cell = byPlace.get(`${row} ${column}`);
    if (!cell) return element("td", {}, "·");
    const text = cell.mark === "failed" ? "✕" : cell.value === null ? "–" : format(cell.value);
    const said = { failed: "failed", filled: `${text}, filled in` }[cell.mark] ?? text;
    const name = `${rowName(row)} × ${columnName(column)}: ${said}`;
    const button = element("button", { type: "button", tabIndex: -1, className: cell.mark ?? "", value: cell.id, ariaLabel: name, title: name }, text);
    button.addEventListener("click", () => onChoose(cell.id));
    const place = element("td", {}, button);
    if (cell.value !== null) place.style.background = shade(cell.value);
    return place;
  };
  const head = element("tr", {}, element("td"), ...columns.map((column) => element("th", { scope: "col" }, columnName(column))));
  const body = rows.map((row) => element("tr", {}, element("th", { scope: "row" }, rowName(row)), ...columns.map((column) => box(row, column))));
  const table = element("table", { className: "map", ariaLabel: title }, element("thead", {}, head), element("tbody", {}, ...body));
  table.querySelector("button").tabIndex = 0;
  table.addEventListener("keydown", (event) => moveFocus(table, event));
  holder.replaceChildren(element("h3", {}, title), element("div", { className: "scroll" }, table));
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

export function markChosen(holder, isChosen) {
  for (const button of holder.querySelectorAll(".map button")) button.ariaPressed = String(isChosen(Number(button.value)));
}
