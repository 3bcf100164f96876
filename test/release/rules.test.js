import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT, runCli } from "../support/cli.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { lostFromInputSchema } from "./compare/schemas.js";
import { lostAnswers, lostInputs, lostValues } from "./compare/values.js";
import { FIRST_RELEASE, RELEASES } from "./fixtures.js";
import { observeGateway, observeLibrary, observeSidecar } from "./observe.js";
import { TODAY } from "./today.js";

/**
 * Inputs are seen in the decision log, where 4dcfe2c also wrote decisions that did not count: all but one of a refused
 * request's, and the question of /policy/explain, which came last.
 */
function stillLogged(inputs, { status, body }, [refusing]) {
  if (status === 403) return [inputs.find(({ action }) => action === refusing?.action) ?? inputs[0]];
  return typeof body?.allow === "boolean" ? inputs.slice(0, -1) : inputs;
}

for (const release of RELEASES) {
  describe(`the rules of ${release.commit}`, () => {
    const { requests, questions, seen } = release.read("decisions.json.gz");

    for (const rules of release.read("release.json").bundles) {
      describe(rules.bundle, () => {
        const recorded = seen[rules.bundle];
        let today;
        before(async () => (today = await observeGateway(TODAY, release, rules, requests)));
        const lostInLibrary = async (options) =>
          lostValues(
            recorded.library,
            await observeLibrary(TODAY, release, today.options.database, options, questions),
          );

        it("decides the same in the gateway", () => {
          expect(lostAnswers(requests, recorded.answers, today.answers)).to.deep.equal([]);
        });

        it("gets all the input that it got", () => {
          const counted = recorded.inputs.map((inputs, at) =>
            release === FIRST_RELEASE ? stillLogged(inputs, recorded.answers[at], today.inputs[at]) : inputs,
          );
          expect(lostInputs(requests, counted, today.inputs)).to.deep.equal([]);
        });

        it("leaves every metric with its type and labels", () => {
          expect(lostValues(recorded.metrics, today.metrics)).to.deep.equal([]);
        });

        it("decides the same in the library", async () => {
          expect(await lostInLibrary({ ...rules, bundle: release.path(rules.bundle) })).to.deep.equal([]);
        });

        it("decides the same in the sidecar", async () => {
          expect(lostValues(recorded.sidecar, await observeSidecar(TODAY, today, questions))).to.deep.equal([]);
        });

        if (rules.bundle !== "house.tgz") return;

        describeWith("opa", "built again from its folder", (opa) => {
          async function policy(...args) {
            const { code, output } = await runCli(["policy", ...args], { env: { OPA: opa } });
            expect(code, output).to.equal(0);
            return output;
          }
          async function build(folder) {
            const bundle = join(scratchFolder(), "bundle.tgz");
            await policy("build", folder, "--out", bundle);
            return { bundle };
          }

          it("decides the same", async () => {
            expect(await lostInLibrary(await build(release.unpack("rules.tgz")))).to.deep.equal([]);
          });

          it("passes its own tests and decides the same after an upgrade", async () => {
            const folder = release.unpack("rules.tgz");
            expect(await policy("init", folder, "--upgrade")).not.to.include(".orig");
            await policy("test", folder);
            expect(await lostInLibrary(await build(folder))).to.deep.equal([]);
          });
        });
      });
    }

    it("find in today's input schema all that was in theirs", () => {
      const schemaIn = (folder) => JSON.parse(readFileSync(join(folder, "input.jsonschema"), "utf8"));
      const [was, now] = [schemaIn(release.unpack("rules.tgz")), schemaIn(join(ROOT, "policies"))];
      expect(lostFromInputSchema(was, now)).to.deep.equal([]);
    });
  });
}
