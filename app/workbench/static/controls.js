// The form. Its values are the page's whole state, and are mirrored in the URL.

import { byId, element, field } from "./dom.js";
import { parseRate } from "./formats.js";

const same = (...names) => names.map((name) => [name, name.replaceAll("_", " ")]);
const model = (name, more) => ({ name, path: `sabr.${name}`, ...more });
const grid = (name, more) => ({ name, path: `grid.${name}`, placeholder: "auto", ...more });
const SCHEMES = same(
  "lawson_swayne", "tr_bdf2", "bathe", "bdf2", "rannacher", "crank_nicolson", "sqrt_crank_nicolson",
  "implicit_euler", "richardson", "lmg2", "lmg3",
);

// A slider's range is a function of the value, so that it suits rates and equities alike.
const FIELDS = {
  "model-fields": [
    model("alpha", { range: (value) => [value / 20, 3 * value] }),
    model("beta", { range: () => [0, 1] }),
    model("rho", { range: () => [-0.99, 0.99] }),
    model("nu", { range: (value) => [0, Math.max(2, value)] }),
    model("forward", { range: (value) => (value > 0.1 ? [value / 10, 3 * value] : [-0.02, 0.1]) }),
    model("expiry", { range: (value) => [0.05, Math.max(30, value)] }),
    model("shift", { range: (value) => [0, Math.max(0.1, value)], placeholder: "0" }),
    model("boundary", { options: [["", "absorbing"], ...same("free")] }),
  ],
  "numerics-fields": [
    { name: "method", options: [["", "density pde"], ...same("dupire_pde")] },
    { name: "scheme", options: [["", "best (sdirk4)"], ...SCHEMES] },
    grid("kind", { label: "grid", options: [["", "auto"], ...same("transformed", "uniform")] }),
    ...["points", "steps", "n_sd", "f_max"].map((name) => grid(name)),
  ],
  "smile-fields": [{ name: "vol", options: [["", "normal"], ["black", "Black"]] }],
  "price-fields": [
    { name: "strikes", placeholder: "around the forward" },
    {
      name: "option_type",
      label: "type",
      options: [["", "call"], ...same("put", "straddle", "digital_call", "digital_put")],
    },
  ],
};
const ALL = Object.values(FIELDS).flat();

export const rounded = (value) => Number(Number(value).toPrecision(6));
export const inPercent = (value) => `${rounded(100 * value)}%`;
export const controls = () => ALL.map(({ name }) => byId(name));

export function buildControls(onChange) {
  for (const [holder, fields] of Object.entries(FIELDS)) byId(holder).append(...fields.map(field));
  for (const spec of ALL) {
    const control = byId(spec.name);
    control.addEventListener("input", () => {
      placeSlider(spec);
      onChange();
    });
    if (!spec.range) continue;
    const slider = element("input", { id: `${spec.name}-slider`, type: "range", ariaLabel: `${spec.name} slider` });
    slider.addEventListener("input", () => {
      control.value = control.value.endsWith("%") ? inPercent(slider.value) : rounded(slider.value);
      onChange();
    });
    control.before(slider);
  }
}

function placeSlider({ name, range }) {
  const value = Number(parsed(byId(name).value));
  if (!range || !Number.isFinite(value)) return;
  const [low, high] = range(value);
  const step = Number(`1e${Math.floor(Math.log10((high - low) / 150 || 1))}`);
  const min = Number((Math.ceil(low / step) * step).toPrecision(6));
  Object.assign(byId(`${name}-slider`), { min, max: high, step, value });
}

export function setState(state) {
  for (const spec of ALL) {
    byId(spec.name).value = state[spec.name] ?? "";
    placeSlider(spec);
  }
}

export function getState() {
  const entries = ALL.map(({ name }) => [name, byId(name).value.trim()]);
  return Object.fromEntries(entries.filter(([, text]) => text));
}

// Text that is no number is sent as it is, so that the service says what is wrong with it.
export const parsed = (text) => [text.trim() ? Number(text) : NaN, parseRate(text)].find(Number.isFinite) ?? text;

// The fields that /price, /smile and /density share, and those of /price alone.
export function requests(state) {
  const shared = { sabr: {} };
  for (const { name, path = name } of [...FIELDS["model-fields"], ...FIELDS["numerics-fields"]]) {
    if (!(name in state)) continue;
    const holder = path === name ? shared : (shared[path.split(".")[0]] ??= {});
    holder[name] = parsed(state[name]);
  }
  const strikes = state.strikes?.split(/[\s,;]+/).filter(Boolean).map(parsed);
  return { shared, option: { strikes, option_type: state.option_type, greeks: true } };
}
