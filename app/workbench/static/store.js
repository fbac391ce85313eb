// The user's work: files, settings and edited quotes. This browser keeps it across a reload.

import { byId } from "./dom.js";

export const desk = { files: [], settings: {}, edits: [] };

const outcome = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});
const warnUnsaved = () => { byId("unsaved").hidden = false; };

async function open() {
  // Two services behind one gateway share an origin, so the path keeps their work apart.
  const request = indexedDB.open(`sabr-workbench ${location.pathname}`);
  request.onupgradeneeded = () => request.result.createObjectStore("desk");
  const opened = await outcome(request);
  const kept = opened.transaction("desk").objectStore("desk");
  await Promise.all(Object.keys(desk).map(async (part) => { desk[part] = (await outcome(kept.get(part))) ?? desk[part]; }));
  return opened;
}

const database = await open().catch(warnUnsaved);

export function save(part, value = desk[part]) {
  desk[part] = value;
  const transaction = database?.transaction("desk", "readwrite");
  if (!transaction) return;
  transaction.onabort = warnUnsaved;
  transaction.objectStore("desk").put(value, part);
  transaction.commit();
}

export const setting = (id) => desk.settings[id] ?? "";
export const saveSetting = (id, value) => save("settings", { ...desk.settings, [id]: value });

// The control starts as it was left, and is saved under its id.
export function remember(control, onChange, event = "change") {
  if (control.id in desk.settings) control.value = setting(control.id);
  control.addEventListener(event, () => {
    saveSetting(control.id, control.value.trim());
    onChange();
  });
}
