// The view of one smile: sliders, charts and prices.

import { curl, latestOnly, onKey, post } from "./api.js";
import { setUpCalibration, showFit } from "./calibration.js";
import { drawDensity, drawSmile } from "./charts.js";
import { buildControls, controls, getState, inPercent, requests, rounded, setState } from "./controls.js";
import { byId, element, showErrors, showWarnings } from "./dom.js";
import { densityRange, formulaFor } from "./overlays.js";
import { PRESETS } from "./presets.js";
import { showDiagnostics, showPrices } from "./prices.js";

// While a slider moves, a redraw starts this often: time enough for most to finish.
const REDRAW_MS = 80;
let waiting = null;
let priceRequest = null;
let quotes = null; // those of the node or the fit that was opened here
let isStarted = false;

const redraw = latestOnly(async (signal) => {
  const state = getState();
  const query = String(new URLSearchParams(state));
  const ofQuotes = quotes ? `&${new URLSearchParams({ quoted_strikes: quotes.strikes, quoted_vols: quotes.vols, quoted_as: quotes.vol_type })}` : "";
  history.replaceState(null, "", `?${query}${ofQuotes}${location.hash}`);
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
  const kind = state.vol ?? "normal";
  drawSmile("smile-chart", smile, formula.smile, kind, quotes?.vol_type === kind ? quotes : null);
  drawDensity("density-chart", density, formula.density, range);
  showDiagnostics(density);
  showPrices(prices);
  showWarnings(byId("warnings"), [...smile.warnings, ...prices.warnings, ...formula.notes]);
}, (errors) => {
  showErrors(controls(), byId("error"), errors);
  byId("smile-view").classList.toggle("stale", errors.length > 0);
});

function redrawSoon() {
  waiting ??= setTimeout(() => {
    waiting = null;
    redraw();
  }, REDRAW_MS);
}

function load(state, itsQuotes = null) {
  [quotes, isStarted] = [itsQuotes, true];
  setState(state);
  redraw();
}

// Rates stay in percent, as the cube shows them.
export function useModel(sabr, quoted) {
  const state = Object.fromEntries(Object.entries(sabr).map(([name, value]) => [name, typeof value === "number" ? rounded(value) : value]));
  const rates = Math.abs(sabr.forward) < 0.25 ? { forward: inPercent(sabr.forward), shift: inPercent(sabr.shift) } : {};
  const kept = (values) => values.filter((_, i) => quoted.vols[i] !== null).map(rounded);
  const shown = quoted && { vol_type: quoted.vol_type, strikes: kept(quoted.strikes), vols: kept(quoted.vols) };
  load({ ...state, ...rates, boundary: sabr.boundary === "free" ? "free" : "", vol: quoted?.vol_type === "black" ? "black" : "" }, shown);
  scrollTo(0, 0);
}

// Nothing is solved until the view is first opened.
export function startSmile() {
  if (isStarted) return;
  const saved = Object.fromEntries(new URLSearchParams(location.search));
  const numbers = (text = "") => text.split(",").map(Number);
  const quoted = saved.quoted_as && { vol_type: saved.quoted_as, strikes: numbers(saved.quoted_strikes), vols: numbers(saved.quoted_vols) };
  load("alpha" in saved ? saved : Object.values(PRESETS)[0], quoted);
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
onKey(() => isStarted && redraw());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  if (isStarted) redraw();
  showFit();
});
