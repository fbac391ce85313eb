// Traces hold the API's own numbers, or basis points. The axes turn them into percent.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const line = (name, x, y, tone, dash) => ({
  name, x, y, mode: "lines", line: { color: colour(tone), width: 2, dash },
});
const markers = (name, x, y) => ({ name, x, y, mode: "markers", marker: { color: colour("text"), size: 7 } });
const bars = (name, x, y) => ({ name, x, y, type: "bar", marker: { color: colour("ours") } });
const inBasisPoints = (trace) => ({ ...trace, y: trace.y.map((vol) => vol && 1e4 * vol) });
const isRate = (forward) => Math.abs(forward) < 0.25;
const volTitle = (kind) => (kind === "black" ? "Black vol" : "normal vol");
const levelFormat = (forward) => (isRate(forward) ? ".3~%" : "");
const volFormat = (kind, forward) => (kind === "black" || isRate(forward) ? ".4~%" : "");

function draw(id, traces, x, y, more = {}) {
  const axis = (options) => ({
    gridcolor: colour("line"), zerolinecolor: colour("muted"), automargin: true, fixedrange: true,
    ...options, title: { text: options.title, standoff: 6 },
  });
  const layout = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("muted"), family: "system-ui, sans-serif" },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card") },
    showlegend: true,
    legend: { orientation: "h", itemwidth: 30, font: { size: 11 }, x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis({ zeroline: false, ...x }),
    yaxis: axis(y),
    ...more,
  };
  Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

export function drawSmile(id, smile, formula, kind, quotes) {
  const { forward } = smile.sabr;
  const traces = [line("PDE", smile.strikes, smile[`${kind}_vols`], "ours")];
  if (formula) {
    const first = formula.strikes.findIndex((strike) => strike >= smile.strikes[0]);
    traces.push(line("Hagan", formula.strikes.slice(first), formula[`${kind}_vols`].slice(first), "formula", "dash"));
  }
  const x = { title: "strike", tickformat: levelFormat(forward), range: [smile.strikes[0], smile.strikes.at(-1)] };
  if (quotes) traces.push(markers("quotes", quotes.strikes, quotes.vols));
  // Beside a cube's maps, normal vols are in basis points too.
  if (quotes && kind === "normal") draw(id, traces.map(inBasisPoints), x, { title: "normal vol, bp" });
  else draw(id, traces, x, { title: volTitle(kind), tickformat: volFormat(kind, forward) });
}

export function drawDensity(id, density, formula, range) {
  const traces = [line("PDE", density.at, density.density, "ours")];
  if (formula) traces.push(line("Hagan", formula.at, formula.density, "formula", "dash"));
  const inView = ({ x, y }) => y.filter((_, i) => x[i] >= range[0] && x[i] <= range[1]);
  const values = traces.map(inView);
  traces.filter((_, i) => values[i].some((value) => value < 0)).forEach(({ x, y }, i) => {
    traces.push({
      name: "negative", x, y: y.map((value) => Math.min(value, 0)), showlegend: i === 0,
      mode: "none", fill: "tozeroy", fillcolor: colour("shade"), hoverinfo: "skip",
    });
  });
  // Next to the floor a density can be unbounded, so the axis follows what lies further in.
  const inner = range[0] + 0.02 * (range[1] - range[0]);
  const peak = density.density.reduce((most, value, i) => (density.at[i] > inner ? Math.max(most, value) : most), 0);
  const least = values.flat().reduce((low, value) => Math.min(low, value), 0);
  const y = { title: "density", range: [Math.max(1.1 * least, -peak) - 0.03 * peak, 1.2 * peak] };
  draw(id, traces, { title: "rate", tickformat: levelFormat(density.sabr.forward), range }, y);
}

export function drawFit(fit, curve, forward) {
  const x = { title: "strike", tickformat: levelFormat(forward) };
  const tickformat = volFormat(fit.vol_type, forward);
  const quotes = markers("quotes", fit.strikes, fit.quoted_vols);
  draw("fit-chart", [line("fit", curve.strikes, curve.vols, "ours"), quotes], x, { title: volTitle(fit.vol_type), tickformat });
  const y = fit.quoted_vols.map((quote, i) => (quote === null || fit.fitted_vols[i] === null ? null : 1e4 * (fit.fitted_vols[i] - quote)));
  draw("residual-chart", [bars("fit less quote", fit.strikes, y)], x, { title: "bp" });
}

export function drawVega(strikes, vegas) {
  draw("vega-chart", [bars("vega of each quote", strikes, vegas)], { title: "strike", type: "category" }, { title: "per bp" }, { showlegend: false });
}

export function drawCurve(id, times, curves) {
  const traces = curves.map(([name, rates, isStepped], i) => {
    const trace = line(name, times, rates, isStepped ? "formula" : "ours", i > 1 ? "dot" : undefined);
    return { ...trace, line: { ...trace.line, shape: isStepped ? "vh" : "linear" } };
  });
  draw(id, traces, { title: "years" }, { title: "rate", tickformat: ".2%", hoverformat: ".3%" });
}

export function drawHistogram(pnl, valueAtRisk) {
  const days = { name: "days", x: pnl, type: "histogram", nbinsx: 40, marker: { color: colour("ours") } };
  const mark = { type: "line", x0: -valueAtRisk, x1: -valueAtRisk, yref: "paper", y0: 0, y1: 1, line: { color: colour("bad"), dash: "dash" } };
  const note = { x: -valueAtRisk, yref: "paper", y: 1, text: "VaR", showarrow: false, xanchor: "left", font: { color: colour("bad") } };
  draw("var-chart", [days], { title: "P&L" }, { title: "days" }, { shapes: [mark], annotations: [note], showlegend: false, bargap: 0.08 });
}

// The last of the `amounts` is the sum of the others.
export function drawWaterfall(names, amounts, text) {
  const tone = (name) => ({ marker: { color: colour(name) } });
  const steps = {
    name: "P&L", type: "waterfall", x: names, y: amounts, text, textposition: "outside", cliponaxis: false, constraintext: "none",
    measure: names.map((_, i) => (i < names.length - 1 ? "relative" : "total")), hoverinfo: "skip",
    increasing: tone("ours"), decreasing: tone("formula"), totals: tone("muted"), connector: { line: { color: colour("muted"), width: 1 } },
  };
  draw("explain-chart", [steps], { type: "category" }, { title: "P&L" }, { showlegend: false, margin: { l: 10, r: 10, t: 24, b: 10 } });
}

// `curves` are pairs of a name and normal vols.
export function drawCaplets(expiries, curves) {
  const traces = curves.map(([name, vols], i) => inBasisPoints(line(name, expiries, vols, i ? "formula" : "ours")));
  draw("caplet-chart", traces, { title: "expiry, years" }, { title: "normal vol, bp" });
}

export function evenlySpaced(low, high, count) {
  return Array.from({ length: count }, (_, i) => low + ((high - low) * i) / (count - 1));
}
