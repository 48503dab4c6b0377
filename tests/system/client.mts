// Calls the service through a client whose types are generated from the OpenAPI document.

import assert from "node:assert";
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const client = createClient<paths>({ baseUrl: process.argv[2] });

/** The JSON answer, as opposed to a job or a table. */
function answered<T>(data: T): Exclude<T, string | undefined | { state: string }> {
  assert(typeof data === "object" && data !== null && !("state" in data));
  return data as Exclude<T, string | undefined | { state: string }>;
}

function near(value: number | null, truth: number): void {
  assert(value !== null && Math.abs(value - truth) < 1e-9, `${value} is not ${truth}`);
}

const severity = { type: "exponential", mean: 1 } as const;

const measures = await client.POST("/v1/measures", {
  body: { distribution: severity, measures: [{ type: "cvar", level: 0.99 }] },
});
near(answered(measures.data).measures[0].value, 1 + Math.log(100));

const ruin = await client.POST("/v1/ruin/probability", {
  body: { model: { claims: { type: "compound_poisson", rate: 1, severity }, loading: 0.25 }, capital: [10] },
});
near(answered(ruin.data).probabilities[0].value, 0.8 * Math.exp(-2));

const split = await client.POST("/v1/allocations", {
  body: { data: [{ a: 1, b: 3 }, { a: 5, b: 7 }], principle: { type: "euler", measure: { type: "worst_case" } } },
});
near(answered(split.data).allocations[1].capital.value, 7);

const refused = await client.POST("/v1/measures", { body: { distribution: severity, level: 99 } });
assert.equal(refused.error?.errors[0].pointer, "/level");
