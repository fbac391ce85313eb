// From pasted cells or a file to a fit.

import { latestOnly, post } from "./api.js";
import { drawFit } from "./charts.js";
import { parsed } from "./controls.js";
import { byId, element, field, onDrop, showErrors, showWarnings } from "./dom.js";
import { curveOf, fitSummary } from "./overlays.js";
import { SAMPLE_QUOTES } from "./presets.js";
import { UNITS } from "./settings.js";
import { remember } from "./store.js";

const FIELDS = [
  { path: "model", label: "model", options: [["sabr", "SABR"], ["collocation", "collocation"]] },
  { path: "vol_type", label: "vols are", options: [["", "as the sheet says"], ["normal", "normal"], ["black", "Black"]] },
  { path: "shift", label: "shift", placeholder: "auto" },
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
  const query = new URLSearchParams(given.map((control) => [control.dataset.path, parsed(control.value.trim())]));
  if (!query.has("shift")) query.set("shift", "auto");
  cube = await post(`calibrate/sheet?${query}`, file ?? new Blob([byId("sheet").value]), signal);
  const options = cube.items.map(({ label, error }) => element("option", {}, error ? `${label} (failed)` : label));
  byId("fit-choice").replaceChildren(...options);
  await showFit();
}, report, "Fitting the smiles…");

export const showFit = latestOnly(async (signal) => {
  const fit = chosen();
  if (!fit) return;
  byId("fit").hidden = false;
  byId("use-fit").hidden = !fit.sabr;
  byId("fit-chart").parentElement.hidden = Boolean(fit.error);
  byId("fit-summary").className = fit.error ? "error" : "";
  byId("fit-summary").textContent = fit.error?.detail ?? fitSummary(fit);
  showWarnings(byId("fit-warnings"), [...cube.warnings, ...(fit.warnings ?? [])]);
  if (!fit.error) drawFit(fit, await curveOf(fit, signal), (fit.sabr ?? fit.collocation).forward);
}, report);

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
  remember(sheet, () => { file = null; }, "input");
  for (const control of controls()) remember(control, () => {});
  byId("sheet-beta").disabled = byId("sheet-model").value !== "sabr";
  byId("sheet-form").addEventListener("submit", (event) => {
    event.preventDefault();
    calibrate();
  });
  byId("sample").addEventListener("click", () => {
    [file, sheet.value, byId("sheet-vol_type").value] = [null, SAMPLE_QUOTES, "normal"];
    calibrate();
  });
  byId("file").addEventListener("change", ({ target }) => takeFile(target.files[0]));
  onDrop(section, ([dropped]) => takeFile(dropped));
  byId("fit-choice").addEventListener("change", () => showFit());
  byId("use-fit").addEventListener("click", () => {
    const { sabr, strikes, quoted_vols: vols, vol_type: kind } = chosen();
    useModel(sabr, { strikes, vols, vol_type: kind });
  });
}
