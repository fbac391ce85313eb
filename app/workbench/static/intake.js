// Taking files in: the drop zone, the questions that a file leaves open, progress, and its reading.

import { latestOnly, onKey } from "./api.js";
import { byId, element, field, onDrop, showErrors, showWarnings } from "./dom.js";

const FROM_FILE = ["", "as the file says"];
const choice = (...names) => [FROM_FILE, ...names.map((name) => [name, name.replace("_", " ")])];
export const UNITS = choice("bp", "percent", "decimal");
// Each is shown once a message names it, or all are asked for.
const QUESTIONS = {
  vol_type: { label: "vols are", options: [FROM_FILE, ["normal", "normal"], ["black", "Black"]] },
  quote_shift: { label: "shift of Black vols", placeholder: "0" },
  forward: { label: "missing forwards", placeholder: "0.03" },
  valuation_date: { label: "valuation date", placeholder: "2025-03-12" },
  strikes_are: { label: "strikes are", options: choice("absolute", "offsets", "moneyness") },
  vol_unit: { label: "vols in", options: UNITS },
  rate_unit: { label: "rates in", options: UNITS },
  offset_unit: { label: "offsets in", options: UNITS },
  expiry_unit: { label: "expiries in", options: choice("years", "months", "weeks", "days") },
  date_order: { label: "dates", options: choice("day_first", "month_first") },
  decimal_mark: { label: "decimal mark", options: choice("point", "comma") },
  encoding: { placeholder: "cp1252" },
  sheet: { placeholder: "its name" },
};
export const MODEL_SETTINGS = {
  shift: { placeholder: "auto" },
  beta: { placeholder: "0.5" },
  day_count_factor: { label: "day count", options: [["", "Act/365"], [String(365 / 360), "Act/360"]] },
};

export async function madeUp(...names) {
  const fetched = async (name) => new File([await (await fetch(`static/${name}`)).blob()], name);
  return Promise.all(names.map((name) => fetched(`made_up_${name}.csv`)));
}

export class Intake {
  files = [];

  // `work(signal)` turns the files into results, and `clear` takes the last ones away.
  constructor(name, { settings = {}, questions = Object.keys(QUESTIONS), work, clear, route = (files) => this.take(files) }) {
    this.part = (part) => byId(`${name}-${part}`);
    this.questions = questions;
    const specs = [...Object.entries(settings), ...questions.map((path) => [path, QUESTIONS[path]])];
    const fields = specs.map(([path, spec]) => field({ label: path, ...spec, path, name: `${name}-${path}` }));
    this.controls = Object.fromEntries(specs.map(([path], i) => [path, fields[i].children[1]]));
    this.more = element("button", { type: "button", ariaExpanded: "false" }, "Reading options");
    this.part("settings").append(...fields, this.more);
    this.run = latestOnly(async (signal) => {
      clear();
      this.part("reading").hidden = true;
      this.warn([]);
      this.report([]);
      await work(signal);
    }, (errors) => this.report(errors));
    this.listen(route);
    this.ask([]);
  }

  listen(route) {
    const again = () => this.files.length && this.run();
    onDrop(this.part("intake"), route);
    onKey(again);
    this.part("files").addEventListener("change", ({ target }) => {
      route([...target.files]);
      target.value = ""; // so that the same file, once mended, can be chosen again
    });
    this.part("settings").addEventListener("change", again);
    this.part("settings").addEventListener("submit", (event) => event.preventDefault());
    this.more.addEventListener("click", () => {
      this.more.ariaExpanded = String(this.more.ariaExpanded === "false");
      this.ask(this.said);
    });
  }

  take(files) {
    if (!files.length) return undefined;
    this.files = files;
    const isMadeUp = files.some(({ name }) => name.startsWith("made_up_"));
    this.part("source").classList.toggle("made-up", isMadeUp);
    this.part("source").textContent = isMadeUp ? "Made up: not market data" : files.map(({ name }) => name).join(", ");
    return this.run();
  }

  // The settings that were given, or only those that bear on reading.
  query(paths = Object.keys(this.controls)) {
    const given = paths.map((path) => [path, this.controls[path].value.trim() || (path === "shift" ? "auto" : "")]);
    return new URLSearchParams(given.filter(([, value]) => value));
  }

  ask(said) {
    this.said = said;
    for (const path of this.questions) {
      const control = this.controls[path];
      const isAsked = said.some(({ field, message }) => field === path || new RegExp(`\`${path}[\`=]`).test(message));
      control.parentElement.classList.toggle("asked", isAsked);
      control.parentElement.hidden = !(isAsked || control.value || this.more.ariaExpanded === "true");
    }
  }

  warn(warnings) {
    showWarnings(this.part("warnings"), warnings);
    this.ask(warnings.filter(({ code }) => code.startsWith("assumed")));
  }

  report(errors) {
    this.part("progress").hidden = true;
    showErrors(Object.values(this.controls), this.part("error"), errors);
    if (errors.length) this.ask(errors);
  }

  // With no `share`, the bar only shows that work goes on.
  progress(text, share) {
    const holder = this.part("progress");
    if (!holder.children.length) {
      const cancel = element("button", { type: "button" }, "Cancel");
      cancel.addEventListener("click", () => {
        this.run.cancel();
        this.report([{ field: "", message: "Cancelled." }]);
      });
      holder.append(element("progress", { ariaLabel: "Progress" }), element("span"), cancel);
    }
    const [bar, label] = holder.children;
    if (share === undefined) bar.removeAttribute("value");
    else bar.value = share;
    [label.textContent, holder.hidden] = [text, false];
  }

  showReading(reading) {
    const tables = [reading, ...(reading.joined ?? [])];
    const described = ({ heading, role, unit }) => `${heading} → ${role.replaceAll("_", " ")}${unit ? ` (${unit})` : ""}`;
    const paragraph = ({ sheet, format, header_row: row, transposed, columns }) => element(
      "p", {},
      element("strong", {}, `${sheet || "The file"} (${format}, header in row ${row}${transposed ? ", transposed" : ""}): `),
      columns.map(described).join(" · "),
    );
    const title = `How ${tables.length > 1 ? `the ${tables.length} tables were` : "it was"} read`;
    this.part("reading").replaceChildren(element("summary", {}, title), ...tables.map(paragraph));
    this.part("reading").hidden = false;
  }
}
