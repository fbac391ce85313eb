// From pasted cells or a file to a fit.

import { latestOnly, post } from "./api.js";
import { drawFit, evenlySpaced } from "./charts.js";
import { byId, digits, element, field, showErrors, showWarnings } from "./dom.js";
import { SAMPLE_QUOTES } from "./presets.js";

const UNITS = [["", "as written"], ["bp", "bp"], ["percent", "percent"], ["decimal", "decimal"]];
const FIELDS = [
  { path: "model", label: "model", options: [["sabr", "SABR"], ["collocation", "collocation"]] },
  { path: "vol_type", label: "vols are", options: [["", "as the sheet says"], ["normal", "normal"], ["black", "Black"]] },
  { path: "shift", label: "shift", placeholder: "0" },
  { path: "beta", label: "beta", placeholder: "0.5" },
  { path: "vol_unit", label: "vols in", options: UNITS },
  { path: "rate_unit", label: "rates in", options: UNITS },
  { path: "offset_unit", label: "offsets in", options: UNITS },
].map((spec) => ({ ...spec, name: `sheet-${spec.path}` }));

let file = null; // in place of the pasted text, until that is edited
let cube = null;

const controls = () => FIELDS.map(({ name }) => byId(name));
const report = (errors) => showErrors(controls(), byId("sheet-error"), errors);
const chosen = () => cube?.items[byId("fit-choice").selectedIndex];

const calibrate = latestOnly(async (signal) => {
  byId("fit").hidden = true;
  const given = controls().filter(({ value, disabled }) => value.trim() && !disabled);
  const query = new URLSearchParams(given.map((control) => [control.dataset.path, control.value.trim()]));
  cube = await post(`calibrate/sheet?${query}`, file ?? new Blob([byId("sheet").value]), signal);
  const options = cube.items.map(({ label, error }) => element("option", {}, error ? `${label} (failed)` : label));
  byId("fit-choice").replaceChildren(...options);
  await showFit();
}, report);

export const showFit = latestOnly(async (signal) => {
  const fit = chosen();
  if (!fit) return;
  byId("fit").hidden = false;
  byId("use-fit").hidden = !fit.sabr;
  byId("fit-chart").parentElement.hidden = Boolean(fit.error);
  byId("fit-summary").className = fit.error ? "error" : "";
  byId("fit-summary").textContent = fit.error?.detail ?? summary(fit);
  showWarnings(byId("fit-warnings"), [...cube.warnings, ...(fit.warnings ?? [])]);
  if (!fit.error) drawFit(fit, await curveOf(fit, signal), (fit.sabr ?? fit.collocation).forward);
}, report);

function summary(fit) {
  const parameters = fit.sabr
    ? ["alpha", "beta", "rho", "nu"].map((name) => `${name} ${digits(fit.sabr[name])}`)
    : [`spline on ${fit.collocation.spline.knots.length} knots`];
  return [...parameters, `RMSE ${digits(1e4 * fit.rmse, 3)} bp`].join(" · ");
}

async function curveOf(fit, signal) {
  const dense = evenlySpaced(Math.min(...fit.strikes), Math.max(...fit.strikes), 101);
  const [route, model] = fit.sabr ? ["smile", { sabr: fit.sabr }] : ["collocation/smile", { collocation: fit.collocation }];
  const smile = await post(route, { ...model, strikes: [fit.strikes.at(-1), ...dense] }, signal);
  const [check, ...vols] = smile[`${fit.vol_type}_vols`];
  // Black quotes may have another shift than the model, and then /smile gives other vols.
  return check === fit.fitted_vols.at(-1) ? { strikes: dense, vols } : { strikes: fit.strikes, vols: fit.fitted_vols };
}

function takeFile(chosenFile) {
  if (!chosenFile) return;
  file = chosenFile;
  Object.assign(byId("sheet"), { value: "", placeholder: file.name });
  calibrate();
}

export function setUpCalibration(useModel) {
  const [section, sheet] = [byId("calibration"), byId("sheet")];
  byId("sheet-fields").append(...FIELDS.map(field));
  byId("sheet-model").addEventListener("change", ({ target }) => {
    byId("sheet-beta").disabled = target.value !== "sabr";
    if (cube) calibrate();
  });
  sheet.addEventListener("input", () => { file = null; });
  byId("sheet-form").addEventListener("submit", (event) => {
    event.preventDefault();
    calibrate();
  });
  byId("sample").addEventListener("click", () => {
    [file, sheet.value, byId("sheet-vol_type").value, byId("sheet-shift").value] = [null, SAMPLE_QUOTES, "normal", "0.03"];
    calibrate();
  });
  byId("file").addEventListener("change", ({ target }) => takeFile(target.files[0]));
  for (const name of ["dragover", "dragleave", "drop"]) {
    section.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      section.classList.toggle("dropping", name === "dragover");
      if (name === "drop") takeFile(event.dataTransfer.files[0]);
    });
  }
  byId("fit-choice").addEventListener("change", () => showFit());
  byId("use-fit").addEventListener("click", () => useModel(chosen().sabr));
}
