// The curve's zero and forward rates.

import { post } from "./api.js";
import { drawCurve } from "./charts.js";
import { byId } from "./dom.js";
import { downloadCsv, fixed, period } from "./formats.js";
import { reading, savedCubes } from "./market.js";
import { panel, Stage } from "./stages.js";
import { drawTable } from "./table.js";

const rates = new Stage({
  title: "The curve", doing: "Building the curve…", view: "curve", after: [reading],
  async work(signal, warn) {
    const curve = savedCubes().today?.curve ?? reading.value.curve;
    if (!curve) return null;
    const answer = await post("curve/rates", { curve }, signal);
    warn(answer.warnings);
    return answer;
  },
});

function columns({ times, dates, zero_rates: zeros, forward_rates: forwards, discount_factors: factors, discount_zero_rates: ofDiscount }) {
  const inPercent = (title, values) => ({ title, value: (i) => 100 * values[i], format: fixed(3) });
  return [
    { title: "Pillar", value: (i) => period(times[i]) }, ...(dates ? [{ title: "Date", value: (i) => dates[i] }] : []),
    inPercent("Zero rate, %", zeros), inPercent("Forward rate, %", forwards), { title: "Discount factor", value: (i) => factors[i], format: fixed(6) },
    ...(ofDiscount ? [inPercent("Discounting zero rate, %", ofDiscount)] : []),
  ];
}

panel("rates", [rates], (found) => {
  const ofDiscount = found.discount_zero_rates ? [["discounting zero rate", found.discount_zero_rates]] : [];
  drawCurve("curve-chart", found.times, [["zero rate", found.zero_rates], ["forward rate", found.forward_rates, true], ...ofDiscount]);
  drawTable(byId("pillars"), columns(found), [...found.times.keys()]);
}, () => (reading.errors.length || rates.errors.length ? "See the message above." : "Drop a curve: par rates, zero rates or discount factors."));

byId("curve-download").addEventListener("click", () => downloadCsv("curve.csv", columns(rates.value), [...rates.value.times.keys()]));
