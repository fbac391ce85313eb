const PAPER = { alpha: 0.35, beta: 0.25, rho: -0.1, nu: 1, forward: 1, expiry: 1, vol: "black" };

export const PRESETS = {
  "The paper's example": PAPER,
  "10-year rates": { alpha: 0.0873, beta: 0.7, rho: -0.48, nu: 0.47, forward: 0.025, expiry: 10 },
  "Negative rates, shifted": {
    alpha: 0.036, beta: 0.5, rho: 0.15, nu: 0.35, forward: -0.002, expiry: 5, shift: 0.03,
  },
  "Free boundary": {
    alpha: 0.01128, beta: 0.25, rho: -0.3, nu: 0.3, forward: 0.005, expiry: 3, boundary: "free",
  },
  "Crank-Nicolson's oscillation": {
    ...PAPER, scheme: "crank_nicolson", kind: "uniform", points: 500, steps: 40, f_max: 5,
  },
};

export const SAMPLE_QUOTES = `Made-up normal vols: not market data
expiry	tenor	forward	-100bp	-50bp	ATM	+50bp	+100bp
1Y	5Y	3.10%	100.9bp	96.4bp	96.0bp	100.1bp	107.3bp
5Y	5Y	3.40%	86.9bp	87.0bp	89.0bp	92.5bp	97.1bp
`;
