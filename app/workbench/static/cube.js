// Heat maps of the cube's nodes.

import { byId } from "./dom.js";
import { basisPoints, BP, counted, download, fixed, nodeName, percent, period } from "./formats.js";
import { drawMap, markChosen } from "./heatmap.js";
import { market, marketLack, SKEW_OFFSET } from "./market.js";
import { showNode } from "./node.js";
import { panel } from "./stages.js";
import { saveSetting, setting } from "./store.js";

const WING = Math.round(SKEW_OFFSET / BP);
const MAPS = {
  "vol-map": { title: "At-the-money normal vol, bp", value: (node) => node.atm, format: basisPoints(1) },
  "skew-map": { title: `Skew: normal vol at +${WING}bp less at -${WING}bp, bp`, value: (node) => node.skew, format: basisPoints(1), isSigned: true },
  "rho-map": { title: "Rho", value: (node) => node.sabr.rho, format: fixed(2), isSigned: true },
  "nu-map": { title: "Nu", value: (node) => node.sabr.nu, format: fixed(2) },
  "error-map": { title: "The fit's RMSE, bp of the quoted vol", value: (node) => (node.isFilled ? null : node.rmse), format: basisPoints(2) },
};

panel("cube-maps", [market], ({ cube, nodes }) => {
  const placed = nodes.filter(({ expiry, tenor }) => expiry > 0 && tenor > 0);
  const choose = (id, shouldScroll = true) => {
    for (const map of Object.keys(MAPS)) markChosen(byId(map), id);
    saveSetting("node", nodeName(nodes[id]));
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
    counted(nodes.length, "node"), `${smiles.length} with smiles`, `${failed.length} failed`, `beta ${cube.beta}`, `shift ${percent(cube.shift)}`,
  ].join(" · ");
  choose((placed.find((node) => nodeName(node) === setting("node")) ?? smiles[Math.floor(smiles.length / 2)] ?? placed[0]).id, false);
}, marketLack);

byId("cube-download").addEventListener("click", () => {
  const { cube } = market.value;
  download(`${["cube", cube.curve?.valuation_date].filter(Boolean).join("_")}.json`, JSON.stringify(cube));
});
