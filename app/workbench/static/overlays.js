// What is drawn around a model: its curve through the quotes, and Hagan's formula beside it.

import { post, Refusal } from "./api.js";
import { evenlySpaced } from "./charts.js";
import { digits } from "./dom.js";
import { percent } from "./formats.js";

export function fitSummary(fit) {
  const parameters = fit.sabr
    ? ["alpha", "beta", "rho", "nu", "shift"].map((name) => `${name} ${name === "shift" && fit.sabr.forward < 0.25 ? percent(fit.sabr.shift) : digits(fit.sabr[name])}`)
    : [`spline on ${fit.collocation.spline.knots.length} knots`];
  return [...parameters, ...(fit.rmse === null ? [] : [`RMSE ${(1e4 * fit.rmse).toFixed(2)} bp`])].join(" · ");
}

export async function curveOf(fit, signal) {
  const dense = evenlySpaced(Math.min(...fit.strikes), Math.max(...fit.strikes), 101);
  const [route, model] = fit.sabr ? ["smile", { sabr: fit.sabr }] : ["collocation/smile", { collocation: fit.collocation }];
  const smile = await post(route, { ...model, strikes: [fit.strikes.at(-1), ...dense] }, signal);
  const [check, ...vols] = smile[`${fit.vol_type}_vols`];
  // Black quotes may have another shift than the model, and then /smile gives other vols.
  const isSame = Math.abs(check - fit.fitted_vols.at(-1)) < 1e-9;
  return isSame ? { strikes: dense, vols } : { strikes: fit.strikes, vols: fit.fitted_vols };
}

// A little under a smile's plotted strikes, to show what happens next to the floor.
export const densityRange = ({ strikes, sabr }) => [strikes[0] - 0.04 * (sabr.forward - strikes[0]), strikes.at(-1)];

// The overlay is left out, with a note, wherever the formula has nothing to show.
export async function formulaFor(sabr, range, signal) {
  const strikes = evenlySpaced(...range, 300);
  const note = (message) => [{ title: "Hagan's formula", message }];
  if (sabr.boundary === "free" && sabr.beta > 0) return { notes: note("It has no free boundary above beta 0.") };
  try {
    const smile = await post("smile", { sabr, method: "hagan", strikes }, signal);
    const at = strikes.filter((_, i) => smile.normal_vols[i] > 0);
    const density = at.length ? await post("density", { sabr, method: "hagan", at }, signal) : null;
    return { smile, density, notes: at.length < strikes.length ? note("Its vol is negative, so it has no density, at some strikes.") : [] };
  } catch (error) {
    if (error instanceof Refusal) return { notes: note(error.message) };
    throw error;
  }
}
