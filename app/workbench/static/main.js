// The three views. The address's fragment names one, and any other is a place in the first.

import { takeCapFiles } from "./caps.js";
import { openMadeUp, takeDeskFiles } from "./cube.js";
import { byId, onDrop } from "./dom.js";
import "./smile.js";

const VIEWS = ["smile", "cube", "caps"];
const current = () => VIEWS.find((view) => location.hash === `#${view}`) ?? VIEWS[0];

function showView() {
  for (const view of VIEWS) byId(`${view}-view`).hidden = view !== current();
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${current()}` ? "page" : null;
  dispatchEvent(new Event("resize")); // for charts that were drawn while they were hidden
}

function goTo(view) {
  location.hash = view;
  showView();
}

addEventListener("hashchange", showView);
onDrop(document.documentElement, (files) => {
  if (current() === "caps") return takeCapFiles(files);
  goTo("cube");
  return takeDeskFiles(files);
});
byId("welcome-sample").addEventListener("click", () => {
  goTo("cube");
  openMadeUp();
});
showView();
