// A stage is one result from the service, which is asked for again when its inputs change.
// A panel is a part of the page that shows some stages.

import { latestOnly, onKey } from "./api.js";
import { byId } from "./dom.js";

export const stages = [];
const painters = [];
const same = (a, b) => a?.length === b.length && a.every((value, i) => value === b[i]);
const colourScheme = matchMedia("(prefers-color-scheme: dark)");

export class Stage {
  value = null;
  errors = [];
  warnings = [];
  #inputs = null;
  #isRunning = false;
  #isWaiting = true;

  // `work(signal, warn)` runs once all the stages in `after` have values. With a `view`, it runs
  // only while that view is open. `options` names the reading options that its messages may ask for.
  constructor({ title, doing, view, options, after = [], inputs = () => [], work }) {
    Object.assign(this, { title, view, options, after, ownInputs: inputs });
    this.run = latestOnly(async (signal) => {
      const { warnings } = this;
      const value = await work(signal, (more) => warnings.push(...more));
      signal.throwIfAborted();
      this.value = value;
    }, (errors) => {
      [this.errors, this.#isRunning] = [errors, false];
      if (errors.length) this.value = null;
      refresh();
    }, doing);
    stages.push(this);
  }

  get isPending() {
    return this.#isWaiting || this.#isRunning;
  }

  forget() {
    this.run.cancel();
    [this.#inputs, this.#isRunning] = [null, false];
  }

  update() {
    this.#isWaiting = this.after.some((stage) => stage.isPending);
    if (this.#isWaiting) return;
    const inputs = [...this.after.map(({ value }) => value), ...this.ownInputs()];
    if (same(this.#inputs, inputs)) return;
    this.forget();
    this.#isWaiting = Boolean(this.view) && byId(`${this.view}-view`).hidden;
    if (this.#isWaiting) return;
    [this.#inputs, this.errors, this.warnings] = [inputs, [], []];
    this.#isRunning = this.after.every(({ value }) => value);
    if (this.#isRunning) this.run();
    else this.value = null;
  }
}

export const onRefresh = (paint) => painters.push(paint);

export function refresh() {
  for (const stage of stages) stage.update();
  for (const paint of painters) paint();
}

export function retry() {
  for (const stage of stages) if (stage.errors.length) stage.forget();
  refresh();
}

// While its stages run, a panel is dimmed. If one has no value, `lack()` says what is needed.
export function panel(id, shown, draw, lack, inputs = () => []) {
  let drawn = null;
  onRefresh(() => {
    const [section, values] = [byId(id), shown.map(({ value }) => value)];
    const isPending = shown.some((stage) => stage.isPending);
    section.ariaBusy = String(isPending);
    if (isPending && drawn) return;
    const isEmpty = isPending || !values.every(Boolean);
    section.classList.toggle("empty", isEmpty);
    section.querySelector(".lack").textContent = isPending ? "Working…" : isEmpty ? lack() : "";
    const now = [...values, ...inputs(), colourScheme.matches];
    if (isEmpty) drawn = null;
    else if (section.offsetParent && !same(drawn, now)) {
      drawn = now;
      draw(...values);
    }
  });
}

onKey(retry);
colourScheme.addEventListener("change", refresh);
