// Building the page. Text always goes in as text, so a label from a file cannot become markup.

import { errorInWords, grouped, inWords } from "./words.js";

const ERRORS_SHOWN = 4;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function digits(value, count = 4) {
  if (value === null) return "–";
  const isPlain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e6);
  return isPlain ? String(Number(value.toPrecision(count))) : value.toExponential(count - 2);
}

export function button(text, onClick, properties = {}) {
  return element("button", { type: "button", onclick: onClick, ...properties }, text);
}

// `draw` runs now, and again when the holder's width changes.
export function drawToFit(holder, draw) {
  holder.widthObserver?.disconnect();
  let width = holder.clientWidth;
  holder.widthObserver = new ResizeObserver(() => requestAnimationFrame(() => {
    if (!holder.clientWidth || holder.clientWidth === width) return;
    width = holder.clientWidth;
    draw();
  }));
  holder.widthObserver.observe(holder);
  draw();
}

// A labelled box or menu, with a place for its error. `path` is the API's name for it.
export function field({ name, label, options, placeholder = "", path = name }) {
  const choices = options?.map(([value, text]) => element("option", { value }, text));
  const control = options
    ? element("select", { id: name }, ...choices)
    : element("input", { id: name, type: "text", placeholder, autocomplete: "off" });
  control.dataset.path = path;
  control.setAttribute("aria-describedby", `${name}-error`);
  const error = element("p", { id: `${name}-error`, className: "error" });
  return element("div", { className: "field" }, element("label", { htmlFor: name }, label ?? name), control, error);
}

// Each error goes beside the control that caused it, or else into `general`.
export function showErrors(controls, general, errors) {
  const rest = new Set(errors);
  for (const control of controls) {
    const own = errors.filter(({ field }) => field.replace(/\.\d+$/, "") === control.dataset.path);
    own.forEach((error) => rest.delete(error));
    control.setAttribute("aria-invalid", own.length > 0);
    byId(`${control.id}-error`).textContent = own.map(({ message }) => inWords(message)).join(" ");
  }
  const more = rest.size > ERRORS_SHOWN ? [`And ${rest.size - ERRORS_SHOWN} more.`] : [];
  general.textContent = [...[...rest].slice(0, ERRORS_SHOWN).map(errorInWords), ...more].join(" ");
}

export function showWarnings(list, warnings) {
  const group = ([title, messages]) => element("li", {}, element("strong", {}, title), ...[...messages].map((message) => element("p", {}, message)));
  list.replaceChildren(...[...grouped(warnings)].map(group));
}

export function showFigures(list, figures) {
  const entry = ([name, value, className = ""]) => element("div", {}, element("dt", {}, name), element("dd", { className }, value));
  list.replaceChildren(...figures.map(entry));
}

// Files that are dropped on `zone`, and not on a zone inside it.
export function onDrop(zone, take) {
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      zone.classList.toggle("dropping", name === "dragover");
      if (name === "drop") take([...event.dataTransfer.files]);
    });
  }
}
