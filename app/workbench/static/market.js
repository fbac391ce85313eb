// From the desk's files, or a saved cube, to today's cube, with any quotes that the user has edited.

import { formOf, post, refusal } from "./api.js";
import { filesOf, noteReading, survey, surveyOf } from "./files.js";
import { BP, nodeName } from "./formats.js";
import { given, modelSettings, NO_INDEX, readingQuery } from "./settings.js";
import { Stage } from "./stages.js";
import { desk, setting } from "./store.js";
import { inWords, withNames } from "./words.js";

export const SKEW_OFFSET = 50 * BP;
const NODES_NAMED = 6;
const marketFiles = () => filesOf("quotes", "forwards", "curve");

// Files of quotes are today's. With none, the latest saved cube is. The next is the earlier day's.
export function savedCubes() {
  const day = ({ curve }) => String(curve?.valuation_date ?? "");
  const cubes = filesOf("cube").map((file) => surveyOf(file).cube).sort((a, b) => day(b).localeCompare(day(a)));
  const [today, earlier] = filesOf("quotes").length ? [undefined, ...cubes] : cubes;
  return { today, earlier };
}

export function dating() {
  const hasIndex = filesOf("curve").length && setting("cube-index") !== NO_INDEX;
  return given("cube", hasIndex ? ["index", "valuation_date"] : ["valuation_date"]);
}

// With no index, the user has chosen Act/365, and the service need not warn that it assumed so.
export const dayCount = () => (setting("cube-index") === NO_INDEX && filesOf("curve").length ? { day_count_factor: 1 } : {});

export const reading = new Stage({
  title: "The quotes and the curve", doing: "Reading the quotes…", options: "cube", after: [survey],
  inputs: () => [...marketFiles(), savedCubes().today, readingQuery("cube", marketFiles(), dating()), setting("cube-index")],
  async work(signal, warn) {
    const files = marketFiles();
    if (savedCubes().today && files.length) warn([{ code: "unused_field", message: "A saved cube opens as it was fitted, with its own curve." }]);
    if (savedCubes().today || !filesOf("quotes", "curve").length) return { smiles: [] };
    const sheet = await post(`sheet?${readingQuery("cube", files, { shift: "auto", ...dating() })}`, formOf(files), signal);
    noteReading(files, sheet.reading);
    const lacking = ["index", "valuation_date"].filter((name) => !sheet.curve?.[name]);
    if (sheet.curve && lacking.length && setting("cube-index") !== NO_INDEX) {
      const names = inWords(lacking.map((name) => `\`${name}\``).join(" and "));
      throw refusal(`Choose the ${names} above. The files do not say, and every forward depends on it.`, "dating");
    }
    if (!sheet.smiles.length) warn(sheet.warnings);
    return sheet;
  },
});

export const fitted = new Stage({
  title: "The cube", doing: "Fitting the cube…", options: "cube", after: [reading],
  inputs: () => [JSON.stringify(modelSettings())],
  async work(signal, warn) {
    const [{ smiles, curve }, files, cube] = [reading.value, marketFiles(), savedCubes().today];
    if (cube) {
      // An empty book has the service check the cube.
      const { warnings } = await post("cube/price", { cube, trades: { expiry: [], tenor: 1, strike: 0, forward: 0, annuity: 1 } }, signal);
      return described({ cube, nodes: [], warnings }, signal, warn);
    }
    if (!curve && smiles.every(({ forward }) => forward === null) || !smiles.length) return null;
    const query = readingQuery("cube", files, { ...modelSettings(), ...dating(), ...dayCount() });
    return described(await post(`cube/calibrate/sheet?${query}`, formOf(files), signal), signal, warn);
  },
});

// An edit holds only while the quote that it changed is still in the files.
export const editOf = (node, quote) => desk.edits.find((edit) => edit.node === nodeName(node) && edit.quote === quote && edit.was === node.vols[quote]);
export const editsInUse = () => (fitted.value?.cube.nodes ?? []).flatMap((node) => node?.vols.flatMap((_, i) => editOf(node, i) ?? []) ?? []);

export const market = new Stage({
  title: "The edited cube", doing: "Fitting the edited quotes…", after: [fitted],
  inputs: () => [desk.edits],
  async work(signal, warn) {
    if (!editsInUse().length) return fitted.value;
    const { nodes, beta, shift, boundary, match_atm: matchesAtm, held = [], curve } = fitted.value.cube;
    const smiles = nodes.map((node, id) => {
      const { label, expiry, tenor } = fitted.value.nodes[id];
      if (!node) return { label, expiry, tenor, vols: [] }; // It fails again, and keeps its place.
      const { alpha, rho, nu, ...quotes } = node;
      return { label, ...quotes, vols: node.vols.map((vol, i) => editOf(node, i)?.vol ?? vol) };
    });
    const fixed = { beta, ...Object.fromEntries(held.map((name) => [name, nodes.find(Boolean)[name]])) };
    return described(await post("cube/calibrate", { smiles, shift, boundary, fixed, match_atm: matchesAtm, curve }, signal), signal, warn);
  },
});

export const nodeNames = (nodes) => ({ nodes: (i) => (nodes[i]?.tenor ? nodeName(nodes[i]) : `#${i + 1}`) });

export function marketLack() {
  if (reading.errors.length || fitted.errors.length || market.errors.length) return "See the message above.";
  return filesOf("quotes").length ? "Drop a curve, or forwards, for these vols." : "Drop swaption vols and a curve, or a saved cube.";
}

// Each node with its at-the-money vol and skew. A saved cube keeps no errors, so they are found again.
async function described({ cube, nodes: fits, warnings }, signal, warn) {
  const { beta, shift, boundary } = cube;
  const models = cube.nodes.map((node) => node && { alpha: node.alpha, beta, rho: node.rho, nu: node.nu, forward: node.forward, expiry: node.expiry, shift, boundary });
  const strikesOf = ({ forward, strikes }) => [forward, forward - SKEW_OFFSET, forward + SKEW_OFFSET, ...strikes];
  const items = cube.nodes.flatMap((node, i) => (node ? [{ sabr: models[i], strikes: strikesOf(node) }] : []));
  const smiles = (await post("smile/batch", { items }, signal)).items.values();
  const nodes = cube.nodes.map((node, id) => {
    if (!node) return { id, ...fits[id], error: fits[id]?.error ?? { errors: [{ field: "", message: "It failed when the cube was fitted." }] } };
    const smile = smiles.next().value;
    const [atm = null, low = null, high = null] = smile.normal_vols ?? [];
    const isComparable = !smile.error && (node.vol_type === "normal" || (node.quote_shift ?? 0) === shift);
    const own = isComparable ? smile[`${node.vol_type}_vols`].slice(3) : [];
    const gaps = own.flatMap((vol, i) => (node.vols[i] === null || vol === null ? [] : [vol - node.vols[i]]));
    return {
      id, ...node, sabr: models[id], atm, skew: low === null || high === null ? null : high - low, isComparable,
      isFilled: node.vols.filter((vol) => vol !== null).length === 1,
      rmse: gaps.length ? Math.hypot(...gaps) / Math.sqrt(gaps.length) : null,
      fitted_vols: own, warnings: [], ...fits[id],
    };
  });
  warn([...withNames(warnings.filter(({ code }) => code !== "node_warnings"), nodeNames(nodes)), ...ofNodes(nodes)]);
  return { cube, nodes };
}

// One line for each kind of warning, with the nodes that have it and the first one's message.
function ofNodes(nodes) {
  const all = nodes.flatMap((node) => (node.warnings ?? []).map((warning) => ({ ...warning, name: nodeName(node) })));
  return [...Map.groupBy(all, ({ code }) => code)].map(([code, [first, ...rest]]) => {
    const names = [...new Set(rest.map(({ name }) => name))].filter((name) => name !== first.name);
    const more = names.length > NODES_NAMED ? ` and ${names.length - NODES_NAMED} more` : "";
    return { code, message: `${first.name}: ${first.message}${names.length ? ` Likewise ${names.slice(0, NODES_NAMED).join(", ")}${more}.` : ""}` };
  });
}
