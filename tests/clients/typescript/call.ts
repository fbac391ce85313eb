// Calls the service through its generated types, with no cast, and prints what came back.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import createClient from "openapi-fetch";
import type { paths } from "./service.js";

const [baseUrl, examples] = process.argv.slice(2);
const service = createClient<paths>({ baseUrl });

function answer<Data>({ data, error }: { data?: Data; error?: { detail: string } }): Data {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const sabr = { alpha: 0.0873, beta: 0.7, rho: -0.48, nu: 0.47, forward: 0.025, expiry: 10 };
const strikes = [0.01, 0.025, 0.05];
const posted = answer(await service.POST("/price", { body: { sabr, strikes } }));
const got = answer(await service.GET("/price", { params: { query: { ...sabr, strikes } } }));

const bad = { sabr: { ...sabr, rho: -48 }, strikes };
const refusal = await service.POST("/price", { body: bad });
const items = [{ sabr, strikes: 0.025 }, bad];
const batch = answer(await service.POST("/price/batch", { body: { items } }));

const smile = { expiry: 1, tenor: 5, forward: 0.038, strike_offsets: [-0.01, 0, 0.01] };
const smiles = [{ ...smile, vols: [0.0109, 0.0107, 0.0114] }, { ...smile, tenor: 7, vols: -1 }];
const fit = answer(
  await service.POST("/cube/calibrate", { body: { vol_type: "normal", shift: "auto", smiles } }),
);
const trades = { expiry: 1, tenor: 5, strike: [0.038, null], forward: 0.038, annuity: 4.4 };
const risk = answer(await service.POST("/cube/risk", { body: { cube: fit.cube, trades } }));

const form = new FormData();
for (const name of ["made_up_smiles.csv", "made_up_atm.csv", "made_up_curve.csv"]) {
  form.append("files", new Blob([readFileSync(join(examples, name), "utf8")]), name);
}
const fromForm = answer(
  await service.POST("/cube/calibrate/sheet", {
    params: { query: { shift: "auto" } },
    body: {},
    bodySerializer: () => form,
  }),
);
const fromFile = answer(
  await service.POST("/calibrate/sheet", {
    params: { query: { shift: 0.03 } },
    body: readFileSync(join(examples, "made_up_quotes.csv"), "utf8"),
    bodySerializer: (text) => text,
  }),
);

console.log(
  JSON.stringify({
    prices: posted.prices,
    prices_by_get: got.prices,
    refused: refusal.error?.errors[0].field,
    batch: batch.items.map((item) => ("error" in item ? item.error.status : item.prices[0])),
    failed_nodes: fit.nodes.map((node) => "error" in node),
    book: risk.prices,
    vega: risk.node_vegas[0],
    nodes_from_form: fromForm.cube.nodes.length,
    labels_from_file: fromFile.items.map((item) => item.label),
  }),
);
