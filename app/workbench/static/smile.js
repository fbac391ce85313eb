// The view of one smile: sliders, charts and prices.

import { curl, latestOnly, onKey, post } from "./api.js";
import { setUpCalibration, showFit } from "./calibration.js";
import { drawDensity, drawSmile } from "./charts.js";
import { buildControls, controls, getState, requests, setState } from "./controls.js";
import { byId, element, showErrors, showWarnings } from "./dom.js";
import { densityRange, formulaFor } from "./overlays.js";
import { PRESETS } from "./presets.js";
import { showDiagnostics, showPrices } from "./tables.js";

// While a slider moves, a redraw starts this often: time enough for most to finish.
const REDRAW_MS = 80;
let waiting = null;
let priceRequest = null;

const redraw = latestOnly(async (signal) => {
  const state = getState();
  const query = String(new URLSearchParams(state));
  history.replaceState(null, "", `?${query}${location.hash}`);
  for (const button of byId("presets").children) button.ariaPressed = String(button.value === query);

  const { shared, option } = requests(state);
  const smile = await post("smile", shared, signal);
  const strikes = option.strikes ?? [8, 14, 20, 26, 32].map((i) => Number(smile.strikes[i].toPrecision(3)));
  priceRequest = { ...shared, ...option, strikes };
  const range = densityRange(smile);
  const [density, prices, formula] = await Promise.all([
    post("density", shared, signal),
    post("price", priceRequest, signal),
    formulaFor(smile.sabr, range, signal),
  ]);
  signal.throwIfAborted();
  drawSmile("smile-chart", smile, formula.smile, state.vol ?? "normal");
  drawDensity("density-chart", density, formula.density, range);
  showDiagnostics(density);
  showPrices(prices);
  showWarnings(byId("warnings"), [...smile.warnings, ...prices.warnings, ...formula.notes]);
}, (errors) => {
  showErrors(controls(), byId("error"), errors);
  document.body.classList.toggle("stale", errors.length > 0);
});

function redrawSoon() {
  waiting ??= setTimeout(() => {
    waiting = null;
    redraw();
  }, REDRAW_MS);
}

function load(state) {
  setState(state);
  redraw();
}

export function useModel(sabr) {
  load({ ...sabr, boundary: sabr.boundary === "free" ? "free" : "" });
  scrollTo(0, 0);
}

buildControls(redrawSoon);
for (const [name, preset] of Object.entries(PRESETS)) {
  setState(preset);
  const button = element("button", { type: "button", value: new URLSearchParams(getState()) }, name);
  button.addEventListener("click", () => load(preset));
  byId("presets").append(button);
}
byId("controls").addEventListener("submit", (event) => event.preventDefault());
byId("copy-curl").addEventListener("click", async () => {
  if (!priceRequest) return;
  const command = curl("price", priceRequest);
  Object.assign(byId("curl"), { hidden: false, textContent: command });
  // Over plain HTTP there is no clipboard, so the command is selected too.
  getSelection().selectAllChildren(byId("curl"));
  await navigator.clipboard?.writeText(command).catch(() => {});
});
setUpCalibration(useModel);
onKey(redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  redraw();
  showFit();
});
const saved = Object.fromEntries(new URLSearchParams(location.search));
load("alpha" in saved ? saved : Object.values(PRESETS)[0]);
