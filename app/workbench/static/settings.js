// The settings that stay in view, and the reading options for what a file leaves open.

import { button, byId, element, field } from "./dom.js";
import { parseRate, percent } from "./formats.js";
import { refresh } from "./stages.js";
import { remember, saveSetting, setting } from "./store.js";

export const NO_INDEX = "none";
const FROM_FILE = ["", "as the file says"];
const choice = (...names) => [FROM_FILE, ...names.map((name) => [name, name.replace("_", " ")])];
export const UNITS = choice("bp", "percent", "decimal");
const OF_ANY_FILE = {
  rate_unit: { label: "rate unit", options: UNITS },
  expiry_unit: { label: "expiry unit", options: choice("years", "months", "weeks", "days") },
  date_order: { label: "date order", options: choice("day_first", "month_first") },
  decimal_mark: { label: "decimal mark", options: choice("point", "comma") },
  encoding: { placeholder: "cp1252" },
  sheet: { placeholder: "its name" },
};
const OF_VOLS = {
  vol_type: { label: "kind of vol", options: [FROM_FILE, ["normal", "normal"], ["black", "Black"]] },
  vol_unit: { label: "vol unit", options: UNITS },
  strikes_are: { label: "kind of strike", options: choice("absolute", "offsets", "moneyness") },
  offset_unit: { label: "offset unit", options: UNITS },
};
const OF_QUOTES = {
  ...OF_VOLS,
  quote_shift: { label: "shift of Black vols", placeholder: "0%", isRate: true },
  forward: { label: "missing forwards", placeholder: "3%", isRate: true },
  ...OF_ANY_FILE,
};
const GROUPS = {
  cube: ["Quotes and curve", OF_QUOTES],
  book: ["Trades", OF_ANY_FILE],
  history: ["History", { ...OF_VOLS, ...OF_ANY_FILE, drop_suspects: { label: "suspect jumps", options: [["", "are kept"], ["true", "are left out"]] } }],
  caps: ["Caps", OF_QUOTES],
};
const LARGEST_RATE = 0.25;

// A bare 3 can only mean 3%, and the box is rewritten to say so. Bad text changes nothing.
function rememberRate(control) {
  const show = () => { control.value = setting(control.id) && `${Number((100 * setting(control.id)).toPrecision(10))}%`; };
  control.addEventListener("change", () => {
    const text = control.value.trim().replace(/^auto$/i, "");
    const rate = parseRate(Math.abs(Number(text)) >= LARGEST_RATE ? `${text}%` : text);
    const isBad = Boolean(text) && !(Math.abs(rate) <= LARGEST_RATE);
    control.ariaInvalid = String(isBad);
    byId(`${control.id}-error`).textContent = isBad ? `Not used. Write a rate up to ${percent(LARGEST_RATE)}, such as 3% or 300bp.` : "";
    if (isBad) return;
    saveSetting(control.id, text && String(rate));
    show();
    refresh();
  });
  show();
}

export function addSettings(holder, prefix, specs) {
  for (const [path, spec] of Object.entries(specs)) {
    const made = field({ label: path, ...spec, path, name: `${prefix}-${path}` });
    holder.append(made);
    if (spec.isRate) rememberRate(made.children[1]);
    else remember(made.children[1], refresh);
  }
}

export const given = (prefix, paths) => Object.fromEntries(paths.map((path) => [path, setting(`${prefix}-${path}`)]).filter(([, value]) => value));
export const modelSettings = () => ({ shift: "auto", ...given("cube", ["shift", "beta"]) });

export function readingQuery(group, files, more = {}) {
  const columns = Object.assign({}, ...files.map((file) => file.columns));
  const roles = Object.keys(columns).length ? { columns: JSON.stringify(columns) } : {};
  return String(new URLSearchParams({ ...given(group, Object.keys(GROUPS[group][1])), ...roles, ...more }));
}

// An option is in view if it is set, if a message names it, or if all are asked for.
export function showOptions(messagesOf) {
  const showsAll = byId("all-options").ariaExpanded === "true";
  for (const [group, [, specs]] of Object.entries(GROUPS)) {
    const boxes = Object.keys(specs).map((path) => {
      const box = byId(`${group}-${path}`).parentElement;
      const names = ({ field, message }) => field === path || new RegExp(`\`${path}[\`=]`).test(message);
      box.classList.toggle("asked", messagesOf(group).some(names));
      return Object.assign(box, { hidden: !(showsAll || box.matches(".asked") || setting(`${group}-${path}`)) });
    });
    boxes[0].parentElement.hidden = boxes.every(({ hidden }) => hidden);
  }
}

addSettings(byId("model-settings"), "cube", { shift: { label: "Shift", placeholder: "auto", isRate: true }, beta: { label: "Beta", placeholder: "0.5" } });
for (const [group, [title, specs]] of Object.entries(GROUPS)) {
  const row = element("div", { className: "row", role: "group", ariaLabel: `Reading options: ${title}`, hidden: true }, element("strong", {}, title));
  byId("options").append(row);
  addSettings(row, group, specs);
}
byId("file-actions").append(button("Reading options", ({ target }) => {
  target.ariaExpanded = String(target.ariaExpanded === "false");
  refresh();
}, { id: "all-options", ariaExpanded: "false" }));
