// From a matrix of flat cap vols to the fit's errors, and caplet vols by expiry.

import { formOf, latestOnly, post } from "./api.js";
import { drawCaplets } from "./charts.js";
import { byId, showErrors } from "./dom.js";
import { filesOf, noteReading } from "./files.js";
import { basisPoints, download, percent, period } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { dating, dayCount, reading } from "./market.js";
import { addSettings, given, modelSettings, readingQuery } from "./settings.js";
import { panel, Stage } from "./stages.js";

const SETTINGS = {
  rate: { options: [["", "overnight, in arrears"], ["term", "term"]] },
  period: { label: "periods on a curve", options: [["", "the usual"], ["0.25", "quarterly"], ["0.5", "half-yearly"], ["1", "yearly"]] },
  variance_time: { label: "vols run to", options: [["", "the period's end"], ["damped", "the damped time"]] },
};
// A file of periods takes the curve's place.
const hasPeriods = () => filesOf("periods").length > 0;
const capFiles = () => filesOf("caps", hasPeriods() ? "periods" : "curve");
const ofCurve = () => (hasPeriods() ? {} : { ...dating(), ...dayCount() });
const query = () => readingQuery("caps", capFiles(), { rate: "overnight", ...given("caps", Object.keys(SETTINGS)), ...modelSettings(), ...ofCurve() });

const stripped = new Stage({
  title: "The caps", doing: "Stripping the caplets…", view: "caps", options: "caps", after: [reading],
  inputs: () => [...capFiles(), query()],
  async work(signal, warn) {
    const files = capFiles();
    if (!filesOf("caps").length || !filesOf("periods", "curve").length) return null;
    const fit = await post(`cap/calibrate/sheet?${query()}`, formOf(files), signal);
    const asRead = readingQuery("caps", files, { strikes_are: "absolute", shift: "auto", ...dating(), ...given("caps", ["strikes_are"]) });
    noteReading(files, (await post(`sheet?${asRead}`, formOf(files), signal)).reading);
    warn(fit.warnings);
    return fit;
  },
});

const showCaplets = latestOnly(async (signal, strike) => {
  const chosen = strike === undefined ? [] : [strike];
  const asked = stripped.value.periods.map(({ sabr }) => ({ sabr, strikes: [sabr.forward, ...chosen] }));
  const { items } = await post("smile/batch", { items: asked }, signal);
  const names = ["at the money", ...chosen.map((level) => `at ${percent(level)}`)];
  markChosen(byId("cap-error-map"), strike);
  drawCaplets(asked.map(({ sabr }) => sabr.expiry), names.map((name, i) => [name, items.map((item) => item.normal_vols?.[i] ?? null)]));
}, (errors) => showErrors([], byId("caps-error"), errors));

panel("caplets", [stripped], (fit) => {
  byId("caps-summary").textContent = [
    `${fit.periods.length} periods`, `RMSE ${basisPoints(2)(fit.rmse)} bp`, `worst ${basisPoints(2)(fit.max_error)} bp`,
    `shift ${percent(fit.periods[0].sabr.shift)}`, `first caplet ${fit.conventions.first_caplet}`,
  ].join(" · ");
  const cells = fit.caps.flatMap(({ maturity, strikes, vols, fitted_vols: fitted }) => strikes.map((strike, i) => (
    { id: strike, row: maturity, column: strike, value: vols[i] === null || fitted[i] === null ? null : fitted[i] - vols[i] }
  )));
  const title = "Fitted less quoted flat vol, bp";
  drawMap(byId("cap-error-map"), cells, { title, format: basisPoints(1), rowName: period, columnName: percent, isSigned: true, onChoose: showCaplets });
  showCaplets();
}, () => (reading.errors.length || stripped.errors.length ? "See the message above." : "Drop a matrix of flat vols by maturity and strike, with a curve or its periods."));

addSettings(byId("caps-settings"), "caps", SETTINGS);
byId("caps-download").addEventListener("click", () => download("periods.json", JSON.stringify({ periods: stripped.value.periods })));
