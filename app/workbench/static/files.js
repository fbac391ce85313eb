// The desk's files. Any may come at any time, and the service says what each one holds.

import { formOf, post, Refusal } from "./api.js";
import { readingQuery } from "./settings.js";
import { refresh, Stage } from "./stages.js";
import { desk, save, setting } from "./store.js";
import { errorInWords } from "./words.js";

const MADE_UP = ["smiles.csv", "atm.csv", "curve.csv", "book.csv", "caps.csv", "history_vols.csv", "history_curve.csv", "yesterday.json"];
const MADE_UP_SETTINGS = { "cube-index": "USD-SOFR", "cube-valuation_date": "2024-03-19" };
const surveys = new WeakMap(); // from a file to its `kinds` and `headings`, or its `cube`, or its `fault`
export const readings = new WeakMap(); // from a file to the tables that a stage read in it

export const surveyOf = (file) => surveys.get(file) ?? { kinds: [], headings: [] };
export const kindsOf = (file) => (surveyOf(file).fault ? [] : file.kind ? [file.kind] : surveyOf(file).kinds);
export const filesOf = (...kinds) => desk.files.filter((file) => kindsOf(file).some((kind) => kinds.includes(kind)));
export const isMadeUp = ({ name }) => name.startsWith("made_up_");

export function noteReading(files, reading) {
  const tables = [reading, ...(reading.joined ?? [])];
  const isIn = (file, { sheet }) => files.length === 1 || sheet === file.name || sheet.startsWith(`${file.name}/`);
  for (const file of files) {
    const own = tables.filter((table) => isIn(file, table) && table.columns.length);
    const others = (readings.get(file) ?? []).filter(({ kind }) => !own.some((table) => table.kind === kind));
    readings.set(file, [...others, ...own]);
  }
}

async function savedCube({ content }) {
  const parsed = await new Response(content).json().catch(() => null);
  const cube = parsed?.cube ?? parsed;
  return Array.isArray(cube?.nodes) ? { kinds: ["cube"], cube } : { kinds: [], fault: "It is no saved cube. Save quotes and trades as CSV or xlsx." };
}

async function surveyed(file, signal) {
  if (/^\s*\{/.test(await file.content.slice(0, 100).text())) return { headings: [], ...(await savedCube(file)) };
  const options = new URLSearchParams(readingQuery("cube", [file]));
  const query = new URLSearchParams([...options].filter(([name]) => ["columns", "encoding"].includes(name)));
  try {
    return await post(`sheet/kinds?${query}`, formOf([file]), signal);
  } catch (error) {
    if (!(error instanceof Refusal && [400, 413, 422].includes(error.status))) throw error;
    return { kinds: [], headings: [], fault: errorInWords(error.errors[0]) };
  }
}

export const survey = new Stage({
  title: "The files", doing: "Looking at the files…",
  inputs: () => [desk.files, setting("cube-encoding")],
  async work(signal) {
    for (const file of desk.files) if (!surveys.has(file) || surveyOf(file).fault) surveys.set(file, await surveyed(file, signal));
    dropMadeUp();
    return true;
  },
});

// Made-up quotes must never join real ones, so real files push out the made-up ones on their side.
function dropMadeUp() {
  const side = (file) => (kindsOf(file).includes("trades") ? "book" : kindsOf(file).some((kind) => kind !== "history") ? "market" : null);
  const real = new Set(desk.files.filter((file) => !isMadeUp(file)).map(side).filter(Boolean));
  const hasHistory = filesOf("history").some((file) => !isMadeUp(file));
  const isOut = (file) => file.isSample && (side(file) ? real.has(side(file)) : real.has("market") || hasHistory);
  if (desk.files.some(isOut)) keep(desk.files.filter((file) => !isOut(file)));
}

function keep(files) {
  const hasSampleCurve = (some) => some.some(({ isSample, name }) => isSample && name.includes("curve"));
  if (hasSampleCurve(desk.files) && !hasSampleCurve(files)) {
    save("settings", Object.fromEntries(Object.entries(desk.settings).filter(([id]) => !(id in MADE_UP_SETTINGS))));
  }
  save("files", files);
}

// A file takes the place of one with its name, and keeps the kind and the roles that were picked.
export async function addFiles(dropped, more = {}) {
  // The bytes are copied, since a browser cannot read a file again once it has changed on disk.
  const contents = await Promise.all(dropped.map((file) => file.arrayBuffer().catch(() => "")));
  const added = dropped.map(({ name }, i) => {
    const { kind, columns = {} } = desk.files.find((file) => file.name === name) ?? {};
    return { name, content: new Blob([contents[i]]), kind, columns, ...more };
  });
  const byName = new Map([...desk.files, ...added].map((file) => [file.name, file]));
  save("files", [...byName.values()].sort((a, b) => a.name.localeCompare(b.name)));
  refresh();
}

export function changeFile(file, change) {
  keep(desk.files.flatMap((other) => (other !== file ? [other] : change ? [{ ...file, ...change }] : [])));
  refresh();
}

export async function addMadeUp(names = MADE_UP) {
  const fetched = async (name) => new File([await (await fetch(`static/${name}`)).blob()], name);
  const files = await Promise.all(names.map((name) => fetched(`made_up_${name}`)));
  if (names === MADE_UP) save("settings", { ...desk.settings, ...MADE_UP_SETTINGS });
  await addFiles(files, { isSample: true });
}
