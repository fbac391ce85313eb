// A table of rows. Where it is too wide for its place, each row becomes a card, so nothing is cut off.

import { button, drawToFit, element } from "./dom.js";

// Each column has a `title`, the `value` of a row, and for a number its `format`. With `onSort`,
// the titles are buttons. A column's `onChoose` makes its cells buttons.
export function drawTable(holder, columns, rows, { sort, onSort } = {}) {
  const heading = ({ title, format }) => element(
    "th",
    { scope: "col", className: format ? "" : "text", ariaSort: sort?.title === title ? (sort.sign > 0 ? "ascending" : "descending") : null },
    onSort ? button(title, () => onSort(title)) : title,
  );
  const cell = (row, { title, value, format, onChoose, className = "" }) => {
    const text = value(row) == null ? "" : (format ?? String)(value(row));
    const place = element("td", { className: `${format ? "" : "text"} ${className}` }, onChoose ? button(text, () => onChoose(row)) : text);
    place.dataset.title = title;
    return place;
  };
  const body = rows.map((row) => element("tr", {}, ...columns.map((column) => cell(row, column))));
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...columns.map(heading))), element("tbody", {}, ...body));
  holder.replaceChildren(table);
  drawToFit(holder, () => {
    table.className = "";
    if (table.offsetWidth > holder.clientWidth) table.className = onSort ? "cards sortable" : "cards";
  });
}
