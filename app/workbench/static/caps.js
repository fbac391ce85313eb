// From a matrix of flat cap vols to the fit's errors, and caplet vols by expiry.

import { formOf, latestOnly, post } from "./api.js";
import { drawCaplets } from "./charts.js";
import { byId } from "./dom.js";
import { basisPoints, download, percent, period } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { Intake, madeUp, MODEL_SETTINGS } from "./intake.js";

const SETTINGS = {
  rate: { options: [["overnight", "overnight, in arrears"], ["term", "term"]] },
  ...MODEL_SETTINGS,
  period: { label: "periods on a curve", options: [["", "quarterly"], ["0.5", "half-yearly"], ["1", "yearly"]] },
  variance_time: { label: "vols run to", options: [["", "the period's end"], ["damped", "the damped time"]] },
};
let fit = null;

const intake = new Intake("caps", { settings: SETTINGS, work, clear: () => { byId("caplets").hidden = true; } });

export const takeCapFiles = (files) => intake.take(files);

async function work(signal) {
  intake.progress("Reading the files…");
  const reading = intake.query(intake.questions);
  if (!reading.has("strikes_are")) reading.set("strikes_are", "absolute");
  intake.showReading((await post(`sheet?${reading}`, formOf(intake.files), signal)).reading);
  intake.progress("Stripping the caplets…");
  fit = await post(`cap/calibrate/sheet?${intake.query()}`, formOf(intake.files), signal);
  intake.warn(fit.warnings);
  byId("caps-summary").textContent = [
    `${fit.periods.length} periods`, `RMSE ${basisPoints(2)(fit.rmse)} bp`, `worst ${basisPoints(2)(fit.max_error)} bp`,
    `shift ${percent(fit.periods[0].sabr.shift)}`, `first caplet ${fit.conventions.first_caplet}`,
  ].join(" · ");
  const cells = fit.caps.flatMap(({ maturity, strikes, vols, fitted_vols: fitted }) => strikes.map((strike, i) => (
    { id: strike, row: maturity, column: strike, value: vols[i] === null || fitted[i] === null ? null : fitted[i] - vols[i] }
  )));
  const title = "Fitted less quoted flat vol, bp";
  drawMap(byId("cap-error-map"), cells, { title, format: basisPoints(1), rowName: period, columnName: percent, isSigned: true, onChoose: showCaplets });
  byId("caplets").hidden = false;
  await showCaplets();
}

const showCaplets = latestOnly(async (signal, strike) => {
  const chosen = strike === undefined ? [] : [strike];
  const asked = fit.periods.map(({ sabr }) => ({ sabr, strikes: [sabr.forward, ...chosen] }));
  const { items } = await post("smile/batch", { items: asked }, signal);
  const names = ["at the money", ...chosen.map((level) => `at ${percent(level)}`)];
  markChosen(byId("cap-error-map"), (other) => other === strike);
  drawCaplets(asked.map(({ sabr }) => sabr.expiry), names.map((name, i) => [name, items.map((item) => item.normal_vols?.[i] ?? null)]));
}, (errors) => intake.report(errors));

byId("caps-sample").addEventListener("click", async () => takeCapFiles(await madeUp("caps", "curve")));
byId("caps-download").addEventListener("click", () => download("periods.json", JSON.stringify({ periods: fit.periods })));
