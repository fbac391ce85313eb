// From a desk's files, or a saved cube, to heat maps of its nodes.

import { formOf, post, Refusal } from "./api.js";
import { takeTrades, useCube } from "./book.js";
import { byId } from "./dom.js";
import { basisPoints, download, percent, period, withNames } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { Intake, madeUp, MODEL_SETTINGS } from "./intake.js";
import { nodeName, showNode } from "./node.js";

const twoPlaces = (value) => (Number(value.toFixed(2)) + 0).toFixed(2);
const MAPS = {
  "vol-map": { title: "At-the-money normal vol, bp", value: (node) => node.atm, format: basisPoints(1) },
  "error-map": { title: "The fit's RMSE, bp of the quoted vol", value: (node) => (node.isFilled ? null : node.rmse), format: basisPoints(2) },
  "rho-map": { title: "Rho", value: (node) => node.sabr.rho, format: twoPlaces, isSigned: true },
  "nu-map": { title: "Nu", value: (node) => node.sabr.nu, format: twoPlaces },
};
const SETTINGS = { ...MODEL_SETTINGS, fixed_accrual: { label: "fixed leg", options: [["", "yearly"], ["0.5", "half-yearly"], ["0.25", "quarterly"]] } };
const isSaved = ({ name }) => /\.json$/i.test(name);
const curves = new WeakSet();
let cube = null;

const intake = new Intake("cube", { settings: SETTINGS, work, clear, route: takeDeskFiles });

function clear() {
  byId("cube-maps").hidden = byId("node").hidden = true;
  showNode.cancel();
  useCube(null);
}

async function work(signal) {
  const saved = intake.files.find(isSaved);
  const fit = saved ? await opened(saved, signal) : await fitted(signal);
  const nodes = await described(fit, signal);
  signal.throwIfAborted();
  ({ cube } = fit);
  intake.warn(withNames(fit.warnings, { nodes: (i) => (nodes[i].tenor ? nodeName(nodes[i]) : `#${Number(i) + 1}`) }));
  showMaps(nodes);
  useCube(cube, nodes);
}

async function fitted(signal) {
  intake.progress("Reading the files…");
  const { reading, smiles } = await post(`sheet?${intake.query(["shift", ...intake.questions])}`, formOf(intake.files), signal);
  intake.showReading(reading);
  intake.progress(`Fitting ${smiles.length} nodes…`);
  return post(`cube/calibrate/sheet?${intake.query()}`, formOf(intake.files), signal);
}

async function opened(file, signal) {
  intake.progress("Opening the cube…");
  const content = await new Response(file).json().catch(() => {
    throw new Refusal([{ field: "", message: `${file.name} is not JSON, so it is no saved cube.` }]);
  });
  const saved = content?.cube ?? content;
  if (!saved?.nodes) throw new Refusal([{ field: "", message: `${file.name} is no saved cube. Save quotes as CSV or xlsx.` }]);
  // An empty book has the service check the cube.
  const trades = { expiry: [], tenor: 1, strike: 0, forward: 0, annuity: 1 };
  const { warnings } = await post("cube/price", { cube: saved, trades }, signal);
  const isAskedToChange = intake.files.length > 1 || Object.keys(SETTINGS).some((path) => intake.controls[path].value);
  if (isAskedToChange) warnings.push({ code: "Saved cube", message: "It opens as it was fitted. Settings and other files do not change it." });
  return { cube: saved, nodes: [], warnings };
}

// Each node with its at-the-money vol. A saved cube keeps no errors, so they are found again.
async function described({ cube: { nodes, beta, shift, boundary }, nodes: fits }, signal) {
  const models = nodes.map((node) => node && { alpha: node.alpha, beta, rho: node.rho, nu: node.nu, forward: node.forward, expiry: node.expiry, shift, boundary });
  const items = nodes.flatMap((node, i) => (node ? [{ sabr: models[i], strikes: [node.forward, ...node.strikes] }] : []));
  const smiles = (await post("smile/batch", { items }, signal)).items.values();
  return nodes.map((node, id) => {
    if (!node) return { id, ...fits[id], error: fits[id]?.error ?? { detail: "It failed when the cube was fitted." } };
    const smile = smiles.next().value;
    const isComparable = !smile.error && (node.vol_type === "normal" || (node.quote_shift ?? 0) === shift);
    const own = isComparable ? smile[`${node.vol_type}_vols`].slice(1) : [];
    const gaps = own.flatMap((vol, i) => (node.vols[i] === null || vol === null ? [] : [vol - node.vols[i]]));
    return {
      id, ...node, sabr: models[id], atm: smile.normal_vols?.[0] ?? null, isComparable,
      isFilled: node.vols.filter((vol) => vol !== null).length === 1,
      rmse: gaps.length ? Math.hypot(...gaps) / Math.sqrt(gaps.length) : null,
      warnings: [], ...fits[id],
    };
  });
}

function showMaps(nodes) {
  const placed = nodes.filter(({ expiry, tenor }) => expiry > 0 && tenor > 0);
  const choose = (id, shouldScroll = true) => {
    markChosen(byId("cube-maps"), (other) => other === id);
    showNode(nodes[id], shouldScroll);
  };
  for (const [id, { value, ...options }] of Object.entries(MAPS)) {
    const cells = placed.map((node) => ({
      id: node.id, row: node.expiry, column: node.tenor, value: node.error ? null : value(node),
      mark: node.error ? "failed" : node.isFilled ? "filled" : undefined,
    }));
    drawMap(byId(id), cells, { ...options, rowName: period, columnName: period, onChoose: choose });
  }
  const [smiles, failed] = [nodes.filter((node) => !node.error && !node.isFilled), nodes.filter((node) => node.error)];
  byId("cube-summary").textContent = [
    `${nodes.length} nodes`, `${smiles.length} with smiles`, `${failed.length} failed`,
    `beta ${cube.beta}`, `shift ${percent(cube.shift)}`, cube.curve ? "with a curve" : "no curve",
  ].join(" · ");
  byId("cube-maps").hidden = false;
  choose((smiles[Math.floor(smiles.length / 2)] ?? placed[0]).id, false);
}

// The book is known by its name or its notionals. The rest make the cube, and a curve alone joins the last quotes.
export async function takeDeskFiles(files) {
  const starts = await Promise.all(files.map((file) => file.slice(0, 2000).text()));
  const isBook = ({ name }, i) => /blotter|trades|positions/i.test(name) || /notional|nominal/i.test(starts[i]);
  files.forEach((file, i) => /discount/i.test(starts[i]) && !/vol|strike/i.test(starts[i]) && curves.add(file));
  const market = files.filter((file, i) => !isBook(file, i));
  const kept = market.length === 1 && curves.has(market[0]) ? intake.files.filter((file) => !curves.has(file)) : [];
  await Promise.all([intake.take([...kept, ...market]), takeTrades(files.filter(isBook))]);
}

export const openMadeUp = async () => takeDeskFiles(await madeUp("smiles", "atm", "curve", "book"));

byId("cube-sample").addEventListener("click", openMadeUp);
byId("cube-download").addEventListener("click", () => download("cube.json", JSON.stringify(cube)));
