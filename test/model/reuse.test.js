// Once the rules have answered a request often, a request that differs in one value still gets what an evaluation gives.
import { isDeepStrictEqual } from "node:util";
import { expect } from "chai";
import { startSidecar } from "../pdp/support/sidecar.js";
import { decisionsIn } from "../support/decision-log.js";
import { seeded } from "../support/random.js";
import { repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { generateRequests, SCALE, SEED } from "./requests.js";

const [REQUESTS, MUTANTS_OF_EACH, BATCH] = [60 * SCALE, 12, 500];

const partsOf = (value, path = []) =>
  Object.entries(typeof value === "object" ? (value ?? {}) : {}).flatMap(([name, inner]) => [
    { path: [...path, name], value: inner },
    ...partsOf(inner, [...path, name]),
  ]);

/** Each has a value that another request has under the same name, or lacks one. */
function mutantsOf(requests) {
  const { pick, chance } = seeded(SEED, "mutants");
  const valuesByName = new Map();
  for (const { path, value } of requests.flatMap((request) => partsOf(request))) {
    (valuesByName.get(path.at(-1)) ?? valuesByName.set(path.at(-1), []).get(path.at(-1))).push(value);
  }
  return requests.flatMap((request) => {
    const parts = partsOf(request);
    return Array.from({ length: MUTANTS_OF_EACH }, () => {
      const [{ path }, mutant] = [pick(parts), structuredClone(request)];
      const parent = path.slice(0, -1).reduce((value, name) => value[name], mutant);
      parent[path.at(-1)] = chance(0.1) ? undefined : pick(valuesByName.get(path.at(-1)));
      return mutant;
    });
  });
}

async function answersOf(sidecar, requests) {
  const answers = [];
  for (let start = 0; start < requests.length; start += BATCH) {
    const inputs = { ...requests.slice(start, start + BATCH) };
    const { body } = await sidecar.post("/v1/batch/data/regogate/decision", { inputs });
    answers.push(...Object.values(body.responses).map(({ result }) => result));
  }
  return answers;
}

describe("reused answers of the built-in rules", function () {
  this.timeout(120_000 * SCALE);
  let reusing, evaluating;

  before(async () => {
    const start = (reuse_answers) =>
      startSidecar({
        config: { regogate: { policy: { reuse_answers }, decision_log: { file: "decisions.jsonl" } } },
        args: ["--bundle", "b.tgz"],
        files: { "b.tgz": repack({}) },
      });
    [reusing, evaluating] = await Promise.all([start(undefined), start(false)]);
  });
  after(() => Promise.all([reusing?.stop(), evaluating?.stop()]));

  it("are those that an evaluation gives", async () => {
    const requests = generateRequests(SEED, REQUESTS, "built-in");
    const mutants = mutantsOf(requests);
    const isReused = ({ metrics }) => metrics.counter_reused_answers === 1;
    await until(async () => {
      await answersOf(reusing, Array(100).fill({}));
      return decisionsIn(reusing.cwd).some(isReused);
    });
    const repeated = requests.flatMap((request) => Array(9).fill(request));
    await answersOf(reusing, repeated);
    const [actual, expected] = await Promise.all([answersOf(reusing, mutants), answersOf(evaluating, mutants)]);
    const differing = mutants.filter((_, index) => !isDeepStrictEqual(actual[index], expected[index]));
    expect(differing).to.eql([]);

    await Promise.all([reusing.stop(), evaluating.stop()]);
    expect(decisionsIn(evaluating.cwd).filter(isReused)).to.eql([]);
    const logged = decisionsIn(reusing.cwd).slice(-mutants.length);
    expect(logged.filter(isReused).length / mutants.length).to.be.within(0.3, 0.95);
    expect(logged.filter((record) => isReused(record) && record.result.allow).length).to.be.above(REQUESTS);
  });
});
