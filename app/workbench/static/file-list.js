// The list of files, each with its kind, how it was read, its columns' roles and a way to remove it.

import { button, byId, element } from "./dom.js";
import { addFiles, addMadeUp, changeFile, isMadeUp, kindsOf, readings, survey, surveyOf } from "./files.js";
import { counted } from "./formats.js";
import { savedCubes } from "./market.js";
import { onRefresh } from "./stages.js";
import { desk, save } from "./store.js";

const KINDS = {
  quotes: "swaption vols", forwards: "forwards", curve: "curve", trades: "trades", history: "history",
  caps: "cap vols", periods: "cap periods", unused: "not used",
};
const OF_QUOTES = ["label", "expiry", "tenor", "forward", "strike", "offset", "vol", "vol_type", "shift", "annuity", "weight", "valuation_date"];
const ROLES = {
  quotes: OF_QUOTES, forwards: OF_QUOTES, caps: OF_QUOTES,
  curve: ["tenor", "time", "date", "par_rate", "zero_rate", "annual_zero_rate", "discount_factor", "index", "valuation_date"],
  periods: ["accrual_start", "accrual_end", "accrual", "forward", "discount_factor"],
  history: ["date", "expiry", "tenor", "label", "offset", "vol", "par_rate", "zero_rate", "discount_factor"],
  trades: [
    "id", "expiry", "tenor", "structure", "expiry_date", "start_date", "end_date", "strike", "strike_offset", "notional", "option_type",
    "direction", "product", "exercise", "settlement", "currency", "group", "forward", "annuity",
  ],
};
const spaced = (name) => name.replaceAll("_", " ");
const rows = new WeakMap(); // A row is built once, so that a menu keeps the focus while stages run.
const opened = new Set();
let focused = null;

function menu(label, options, value, onChange) {
  const select = element("select", { ariaLabel: label }, ...options.map(([each, text]) => element("option", { value: each }, text)));
  select.value = value ?? "";
  select.addEventListener("change", () => {
    focused = label;
    onChange(select.value);
  });
  return select;
}

function rolePicker(file, heading) {
  const roles = [...new Set(kindsOf(file).flatMap((kind) => ROLES[kind] ?? []))];
  const options = [["", ""], ...[...(roles.length ? roles : OF_QUOTES), "ignore"].map((role) => [role, spaced(role)])];
  const picked = Object.hasOwn(file.columns, heading) ? file.columns[heading] : "";
  const select = menu(`Role of ${heading} in ${file.name}`, options, picked, (role) => {
    const columns = Object.entries({ ...file.columns, [heading]: role }).filter(([, each]) => each);
    changeFile(file, { columns: Object.fromEntries(columns) });
  });
  return element("label", {}, element("span", {}, heading), select);
}

function buildRow(file) {
  const { kinds, headings, cube, fault } = surveyOf(file);
  const found = ["", kinds.map((kind) => KINDS[kind] ?? kind).join(" and ") || "unknown: pick a kind"];
  const others = Object.entries(KINDS).filter(([kind]) => kind === file.kind || String(kinds) !== kind);
  const kind = cube || fault ? "" : menu(`Kind of ${file.name}`, [found, ...others], file.kind, (picked) => changeFile(file, { kind: picked }));
  const roles = element("details", { open: opened.has(file.name) || !kindsOf(file).length, hidden: !headings.length },
    element("summary", {}, "Columns"), element("div", { className: "roles" }, ...headings.map((heading) => rolePicker(file, heading))));
  roles.addEventListener("toggle", () => opened[roles.open ? "add" : "delete"](file.name));
  const remove = button("Remove", () => changeFile(file, null), { ariaLabel: `Remove ${file.name}` });
  return element("li", {}, element("strong", {}, file.name), kind, element("span", { className: fault ? "reading bad" : "reading" }), remove, roles);
}

function readingOf(file) {
  const { cube, fault } = surveyOf(file);
  if (cube) {
    const use = Object.entries({ today: "today's cube", earlier: "the earlier cube, for the explain" }).find(([day]) => savedCubes()[day] === cube);
    return `${counted(cube.nodes.length, "node")}, ${cube.curve?.valuation_date ?? "with no date"}: ${use?.[1] ?? "not used, since there are later cubes"}`;
  }
  const described = ({ format, header_row: row, transposed, columns }) => (
    `${format}, header in row ${row}${transposed ? ", transposed" : ""}: ${[...new Set(columns.map(roleName))].join(", ")}`
  );
  if (!readings.has(file) && ["caps", "periods"].includes(String(kindsOf(file)))) return "It is read in the Caps view.";
  return fault ?? (readings.get(file) ?? []).map(described).join(" · ");
}

const roleName = ({ role, unit }) => spaced(role) + (unit ? ` (${unit})` : "");

onRefresh(() => {
  byId("file-count").textContent = counted(desk.files.length, "file");
  byId("made-up").hidden = !desk.files.some(isMadeUp);
  byId("made-up").textContent = desk.files.every(isMadeUp) ? "Made up: not market data" : "Some files are made up";
  if (survey.isPending) return;
  const items = desk.files.map((file) => {
    const found = surveyOf(file);
    if (!rows.has(found)) rows.set(found, buildRow(file));
    const [row, tables] = [rows.get(found), readings.get(file)];
    const columns = tables?.flatMap((table) => table.columns);
    row.querySelector(".reading").textContent = readingOf(file);
    for (const label of row.querySelectorAll(".roles label")) {
      const read = columns?.find(({ heading }) => heading === label.firstChild.textContent);
      label.lastChild.options[0].text = read ? `read as ${roleName(read)}` : columns ? "not used" : "automatic";
    }
    return row;
  });
  const list = byId("file-list");
  if (items.length === list.children.length && items.every((item, i) => item === list.children[i])) return;
  list.replaceChildren(...items);
  [...list.querySelectorAll("select")].find(({ ariaLabel }) => ariaLabel === focused)?.focus();
  focused = null;
});

for (const id of ["cube-files", "welcome-files"]) {
  byId(id).addEventListener("change", async ({ target }) => {
    await addFiles([...target.files]);
    target.value = ""; // so that the same file, once mended, can be chosen again
  });
}
byId("cube-sample").addEventListener("click", () => addMadeUp());
byId("book-sample").addEventListener("click", () => addMadeUp(["book.csv"]));
byId("paste-form").addEventListener("submit", (event) => {
  event.preventDefault();
  let number = 1;
  while (desk.files.some(({ name }) => name === `pasted cells ${number}`)) number += 1;
  if (byId("pasted").value.trim()) addFiles([new File([byId("pasted").value], `pasted cells ${number}`)]);
  byId("pasted").value = "";
});
byId("clear").addEventListener("click", () => {
  if (!confirm("Remove every file, setting and edited quote from this browser?")) return;
  for (const [part, empty] of Object.entries({ files: [], settings: {}, edits: [] })) save(part, empty);
  location.reload();
});
