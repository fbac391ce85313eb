// Calls to the public API. Paths are relative, so a gateway's prefix is kept.

import { byId } from "./dom.js";

const KEY = "sabr-api-key"; // kept for this tab only, and never in the URL
const BUSY_AFTER_MS = 400;
const running = new Map(); // from each run's controller to its label and its way of showing errors
let busyTimer = null;

export class Refusal extends Error {
  constructor(errors) {
    super(errors[0].message);
    this.errors = errors;
  }
}

export const refusal = (message, field = "") => new Refusal([{ field, message }]);

// With no body it is a GET.
export async function post(path, body, signal) {
  const key = sessionStorage.getItem(KEY);
  let response, answer;
  try {
    response = await fetch(path, {
      method: body === undefined ? "GET" : "POST",
      body: body instanceof Blob || body instanceof FormData ? body : JSON.stringify(body),
      headers: key ? { "X-API-Key": key } : {},
      signal,
    });
    answer = await response.json();
  } catch (error) {
    if (signal?.aborted) throw error;
    throw refusal(`The service did not answer${response ? ` (status ${response.status})` : ""}.`);
  }
  if (response.status === 401) byId("key-form").hidden = false;
  if (!response.ok) throw Object.assign(new Refusal(answer.errors), { status: response.status });
  return answer;
}

// The progress bar appears once work has gone on for a while, and stays until all of it ends.
function showProgress() {
  byId("busy").textContent = [...new Set([...running.values()].map(({ label }) => label))].join(" ");
  if (running.size) busyTimer ??= setTimeout(() => { byId("progress").hidden = false; }, BUSY_AFTER_MS);
  else {
    clearTimeout(busyTimer);
    [busyTimer, byId("progress").hidden] = [null, true];
  }
}

byId("cancel").addEventListener("click", () => {
  const cancelled = [...running];
  for (const [controller] of cancelled) controller.abort();
  for (const [, { showErrors }] of cancelled) showErrors([{ field: "", message: "Cancelled." }]);
});

// Returns a function that runs `work`, and first abandons its run before, whose reply is now late.
// Its `cancel` abandons the run that is under way.
export function latestOnly(work, showErrors, label = "Working…") {
  let latest;
  const run = async (...values) => {
    latest?.abort();
    const controller = (latest = new AbortController());
    running.set(controller, { label, showErrors });
    showProgress();
    try {
      await work(controller.signal, ...values);
      controller.signal.throwIfAborted();
      showErrors([]);
    } catch (error) {
      if (controller.signal.aborted) return;
      showErrors(error.errors ?? [{ field: "", message: `The page could not show this: ${error.message}` }]);
      if (!(error instanceof Refusal)) throw error;
    } finally {
      running.delete(controller);
      showProgress();
    }
  };
  return Object.assign(run, { cancel: () => latest?.abort() });
}

export function formOf(files) {
  const form = new FormData();
  for (const { content, name } of files) form.append("files", content, name);
  return form;
}

export function onKey(then) {
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    sessionStorage.setItem(KEY, byId("api-key").value.trim());
    byId("key-form").hidden = true;
    then();
  });
}

export function curl(path, body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const key = sessionStorage.getItem(KEY) ? ' -H "X-API-Key: $SABR_API_KEY"' : "";
  return `curl ${quoted(new URL(path, location.href).href)}${key} -d ${quoted(JSON.stringify(body))}`;
}
