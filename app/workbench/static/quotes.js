// A node's quotes, each in a box in which it can be edited.

import { byId, element } from "./dom.js";
import { nodeName, offsetName } from "./formats.js";
import { editOf, fitted } from "./market.js";
import { refresh } from "./stages.js";
import { desk, save } from "./store.js";

let shown = null;

function box(original, quote, scale) {
  const input = element("input", { type: "text", inputMode: "decimal", autocomplete: "off" });
  input.addEventListener("change", () => {
    const [text, was] = [input.value.trim(), original.vols[quote]];
    const vol = text ? Number(text) / scale : was;
    const isBad = !(vol > 0 && vol < Infinity);
    input.ariaInvalid = String(isBad);
    byId("quote-error").textContent = isBad ? "Not used. Write a vol above 0, or empty the box to go back to the file's." : "";
    if (isBad) return;
    const others = desk.edits.filter((edit) => edit !== editOf(original, quote));
    save("edits", Math.abs(vol - was) < 1e-12 ? others : [...others, { node: nodeName(original), quote, was, vol }]);
    refresh();
  });
  const name = offsetName(original.strikes[quote] - original.forward);
  input.ariaLabel = `Quote at ${name}`;
  return Object.assign(element("label", {}, name, input, element("small")), { quote });
}

// The boxes are built once for a node, so that a refit does not take the focus from the next one.
export function showQuotes(node) {
  const [original, holder] = [fitted.value.cube.nodes[node.id], byId("quotes")];
  byId("node-quotes").hidden = !original;
  if (!original) return;
  const [scale, unit] = original.vol_type === "normal" ? [1e4, "normal vols in bp"] : [100, "Black vols in percent"];
  if (shown !== original) {
    const quoted = [...original.vols.keys()].filter((i) => original.vols[i] !== null).sort((a, b) => original.strikes[a] - original.strikes[b]);
    holder.replaceChildren(...quoted.map((quote) => box(original, quote, scale)));
    byId("quote-hint").textContent = `The quotes are ${unit}. Edit one, and the cube and the book follow.`;
    shown = original;
  }
  byId("quote-error").textContent = "";
  for (const label of holder.children) {
    const [[input, note], edit, fit] = [label.children, editOf(original, label.quote), node.fitted_vols?.[label.quote]];
    if (input !== document.activeElement || !input.value) input.value = Number((scale * (edit?.vol ?? original.vols[label.quote])).toFixed(2));
    input.ariaInvalid = "false";
    label.classList.toggle("asked", Boolean(edit));
    note.textContent = edit ? `was ${(scale * edit.was).toFixed(2)}` : fit ? `fit ${(scale * fit).toFixed(2)}` : "";
  }
}
