// One node of the cube: its quotes, its fit and its density, beside the formula's.

import { latestOnly, post } from "./api.js";
import { drawDensity, drawSmile, evenlySpaced } from "./charts.js";
import { byId, showErrors, showWarnings } from "./dom.js";
import { nodeName, percent } from "./formats.js";
import { densityRange, fitSummary, formulaFor } from "./overlays.js";
import { showQuotes } from "./quotes.js";
import { useModel } from "./smile.js";
import { errorInWords } from "./words.js";

let [shown, shownQuotes] = [null, null];

export const showNode = latestOnly(async (signal, node, shouldScroll) => {
  [shown, shownQuotes] = [node, node.isComparable ? node : null];
  const isOwnLabel = node.label && node.label.toUpperCase() !== nodeName(node).replace(" × ", "X");
  byId("node-name").textContent = nodeName(node) + (isOwnLabel ? ` (${node.label})` : "");
  byId("node-summary").textContent = node.error ? errorInWords(node.error.errors[0]) : `forward ${percent(node.forward)} · ${fitSummary(node)}`;
  byId("node-summary").className = node.error ? "error" : "";
  byId("node-charts").hidden = byId("node-use").hidden = Boolean(node.error);
  showQuotes(node);
  showWarnings(byId("node-warnings"), node.warnings ?? []);
  if (shouldScroll) byId("node").scrollIntoView({ block: "nearest" });
  if (!node.error) await draw(node, signal);
}, (errors) => showErrors([], byId("node-error"), errors));

async function draw(node, signal) {
  const { sabr } = node;
  const [usual, density] = await Promise.all([post("smile", { sabr }, signal), post("density", { sabr }, signal)]);
  const [low, high] = node.isFilled ? [usual.strikes[0], usual.strikes.at(-1)] : [Math.min(...node.strikes), Math.max(...node.strikes)];
  const span = [low - 0.05 * (high - low), high + 0.05 * (high - low)];
  const [smile, near, formula, quotes] = await Promise.all([
    post("smile", { sabr, strikes: evenlySpaced(...span, 101) }, signal),
    formulaFor(sabr, span, signal),
    formulaFor(sabr, densityRange(usual), signal),
    node.isComparable ? node : asNormal(node, signal),
  ]);
  signal.throwIfAborted();
  shownQuotes = quotes;
  drawSmile("node-smile", smile, near.smile, quotes.vol_type, quotes);
  drawDensity("node-density", density, formula.density, densityRange(usual));
  showWarnings(byId("node-warnings"), [...node.warnings, ...formula.notes]);
}

// Black quotes with a shift of their own. With beta 1 and no nu, the formula is Black's.
async function asNormal({ strikes, vols, forward, expiry, quote_shift: shift }, signal) {
  const quoted = strikes.flatMap((strike, i) => (vols[i] === null ? [] : [[strike, vols[i]]]));
  const items = quoted.map(([strike, alpha]) => ({ sabr: { alpha, beta: 1, rho: 0, nu: 0, forward, expiry, shift }, method: "hagan", strikes: strike }));
  const answer = await post("smile/batch", { items }, signal);
  return { vol_type: "normal", strikes: quoted.map(([strike]) => strike), vols: answer.items.map((item) => item.normal_vols?.[0] ?? null) };
}

byId("node-use").addEventListener("click", () => {
  location.hash = "smile";
  useModel(shown.sabr, shownQuotes);
});
