// The address's fragment names the view. A link with a smile's parameters and no view opens that smile.

import "./book.js";
import "./caps.js";
import "./cube.js";
import "./curve.js";
import { byId, onDrop } from "./dom.js";
import "./explain.js";
import "./file-list.js";
import { addFiles } from "./files.js";
import "./scenarios.js";
import { startSmile } from "./smile.js";
import { refresh } from "./stages.js";
import "./status.js";
import "./ticket.js";
import "./trades.js";

const LINKS = [...document.querySelectorAll("nav a")];
const VIEWS = LINKS.map(({ hash }) => hash.slice(1));

function current() {
  const name = location.hash.slice(1);
  if (VIEWS.includes(name)) return name;
  return new URLSearchParams(location.search).has("alpha") || (name && byId("smile-view").contains(byId(name))) ? "smile" : VIEWS[0];
}

function showView() {
  for (const view of VIEWS) byId(`${view}-view`).hidden = view !== current();
  for (const link of LINKS) link.ariaCurrent = link.hash === `#${current()}` ? "page" : null;
  byId("desk").hidden = current() === "smile";
  if (current() === "smile") startSmile();
  refresh();
  dispatchEvent(new Event("resize")); // for charts that were drawn while they were hidden
}

addEventListener("hashchange", showView);
onDrop(document.documentElement, (files) => {
  if (current() === "smile") location.hash = VIEWS[0];
  addFiles(files);
});
showView();
document.body.classList.add("ready");
