// What stays in view above the desk's views: the index and the date, edits, errors and warnings.

import { post } from "./api.js";
import { button, byId, element, showWarnings } from "./dom.js";
import { kindsOf, survey } from "./files.js";
import { counted, percent } from "./formats.js";
import { editsInUse, fitted, market, reading, savedCubes } from "./market.js";
import { bookChange } from "./risk.js";
import { NO_INDEX, showOptions } from "./settings.js";
import { onRefresh, refresh, retry, Stage, stages } from "./stages.js";
import { desk, save, saveSetting, setting } from "./store.js";
import { errorInWords, grouped } from "./words.js";

const ERRORS_SHOWN = 3;
const [index, date] = [byId("cube-index"), byId("cube-valuation_date")];
let [shownProblems, hadTrouble] = ["", false];

const indices = new Stage({
  title: "The indices", inputs: () => [desk.files.length > 0],
  async work(signal) {
    if (!desk.files.length) return null;
    const names = (await post("indices", undefined, signal)).indices.map(({ name }) => name);
    const options = [["", "choose…"], ...names.map((name) => [name, name]), [NO_INDEX, "none: yearly, Act/365"]];
    index.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
    return names;
  },
});

// A file's name is no more than a hint, so the user has to accept it.
function suggestion(isWanted) {
  const text = desk.files.filter((file) => kindsOf(file).some((kind) => ["curve", "quotes"].includes(kind))).map(({ name }) => name).join(" ").toUpperCase();
  const only = (found) => (new Set(found).size === 1 ? found[0] : "");
  const hints = {
    [index.id]: only((indices.value ?? []).filter((name) => text.replaceAll("_", "-").includes(name.slice(4)))),
    [date.id]: only(text.match(/\d{4}-\d\d-\d\d/g) ?? []),
  };
  const open = Object.entries(hints).filter(([id, hint]) => hint && isWanted(byId(id).value, hint));
  return open.length ? button(`Use ${open.map(([, hint]) => hint).join(" and ")}, as in the files' names`, () => {
    for (const [id, hint] of open) saveSetting(id, hint);
    refresh();
  }, { className: "primary" }) : "";
}

function showSettings(errors) {
  const saved = savedCubes().today;
  const curve = saved?.curve ?? reading.value?.curve;
  for (const [control, name] of [[index, "index"], [date, "valuation_date"]]) {
    const value = saved ? curve?.[name] ?? (control === index ? NO_INDEX : "") : setting(control.id) || (curve?.[name] ?? "");
    if (control !== document.activeElement) control.value = value;
    const isAsked = errors.some(({ field }) => field.endsWith(name) || (field === "dating" && !value));
    control.parentElement.classList.toggle("asked", isAsked);
  }
  for (const control of byId("settings").querySelectorAll("select, input:not([type=file])")) control.disabled = Boolean(saved);
  byId("cube-shift").placeholder = fitted.value ? `${saved ? "" : "auto: "}${percent(fitted.value.cube.shift)}` : "auto";
  byId("cube-beta").placeholder = fitted.value?.cube.beta ?? 0.5;
}

function showProblems(failed) {
  const problems = failed.map(({ title, errors }) => {
    if (errors[0].field === "dating") return element("p", { className: "question" }, errors[0].message, " ", suggestion((value) => !value));
    const more = errors.length > ERRORS_SHOWN ? ` And ${errors.length - ERRORS_SHOWN} more.` : "";
    const text = errors.slice(0, ERRORS_SHOWN).map(errorInWords).join(" ") + more;
    return element("p", { className: "error" }, element("strong", {}, `${title}. `), text, " ", button("Try again", retry));
  });
  // A setting that is left from another day would misprice new files.
  const cure = reading.value?.curve?.index && !reading.isPending && suggestion((value, hint) => value !== hint);
  if (cure) problems.push(element("p", { className: "question" }, "The files' names do not agree with the index or the date above. ", cure));
  const text = problems.map(({ textContent }) => textContent).join();
  if (text !== shownProblems) byId("problems").replaceChildren(...problems);
  shownProblems = text;
}

onRefresh(() => {
  const settled = stages.filter((stage) => !stage.isPending);
  const failed = settled.filter(({ errors, view }) => errors.length && !(view && byId(`${view}-view`).hidden));
  showSettings(failed.flatMap(({ errors }) => errors));
  showProblems(failed);
  const warnings = settled.flatMap((stage) => stage.warnings);
  showWarnings(byId("desk-warnings"), warnings);
  byId("warning-titles").textContent = [...grouped(warnings).keys()].join(" · ");
  byId("warning-box").hidden = !warnings.length;
  const asking = (stage) => [...stage.errors, ...stage.warnings.filter(({ code }) => /^(assumed|suspect)/.test(code))];
  showOptions((group) => settled.filter(({ options }) => options === group).flatMap(asking));
  byId("edits").hidden = !editsInUse().length;
  byId("edit-summary").textContent = `${counted(editsInUse().length, "quote")} edited. ${market.isPending ? "" : bookChange()}`;

  // The list of files opens by itself when one of them needs a look.
  const isOfFile = ({ options, errors }) => options && !["dating", ""].includes(errors[0].field);
  const hasTrouble = failed.some(isOfFile) || (!survey.isPending && desk.files.some((file) => !kindsOf(file).length));
  if (hasTrouble && !hadTrouble) byId("files").open = true;
  hadTrouble = hasTrouble;
  byId("desk").classList.toggle("bare", !desk.files.length);
});

for (const control of [index, date]) {
  control.addEventListener("change", () => {
    // A date box reports each digit of a year as it is typed.
    if (control.validity.rangeUnderflow) return;
    saveSetting(control.id, control.value);
    refresh();
  });
}
byId("undo-edits").addEventListener("click", () => {
  save("edits", []);
  refresh();
});
