// Calls to the public API. Paths are relative, so a gateway's prefix is kept.

import { byId } from "./dom.js";

const KEY = "sabr-api-key"; // kept for this tab only, and never in the URL
const BUSY_AFTER_MS = 250;
let slowCalls = 0;

export class Refusal extends Error {
  constructor(errors) {
    super(errors[0].message);
    this.errors = errors;
  }
}

function countSlowCalls(change) {
  slowCalls += change;
  byId("busy").textContent = slowCalls ? "Working…" : "";
}

export async function post(path, body, signal) {
  const key = sessionStorage.getItem(KEY);
  let isSlow = false;
  const timer = setTimeout(() => { isSlow = true; countSlowCalls(1); }, BUSY_AFTER_MS);
  let response, answer;
  try {
    response = await fetch(path, {
      method: "POST",
      body: body instanceof Blob || body instanceof FormData ? body : JSON.stringify(body),
      headers: key ? { "X-API-Key": key } : {},
      signal,
    });
    answer = await response.json();
  } catch (error) {
    if (signal?.aborted) throw error;
    const status = response ? ` (status ${response.status})` : "";
    throw new Refusal([{ field: "", message: `The service did not answer${status}.` }]);
  } finally {
    clearTimeout(timer);
    if (isSlow) countSlowCalls(-1);
  }
  if (response.status === 401) byId("key-form").hidden = false;
  if (!response.ok) throw new Refusal(answer.errors);
  return answer;
}

// Returns a function that runs `work`, and first abandons its run before, whose reply is now late.
// Its `cancel` abandons the run that is under way.
export function latestOnly(work, showErrors) {
  let controller;
  const run = async (...values) => {
    controller?.abort();
    const { signal } = (controller = new AbortController());
    try {
      await work(signal, ...values);
      signal.throwIfAborted();
      showErrors([]);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Refusal)) throw error;
      showErrors(error.errors);
    }
  };
  return Object.assign(run, { cancel: () => controller?.abort() });
}

export function formOf(files) {
  const form = new FormData();
  for (const file of files) form.append("files", file);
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
