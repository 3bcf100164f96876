// What must hold at every moment of any history. FUZZ_SEED and FUZZ_SCALE choose other histories, and more of them.
import { expect } from "chai";
import { fuzz } from "../fuzz/run.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { beginHistory, openSite } from "./history.js";
import { expectRecordsToAgree } from "./records.js";
import { expectWhoToEqualTrying } from "./who.js";

const STEPS = 30;
const STEPS_BETWEEN_SEARCHES = 10;
const codesOf = (reasons = []) => reasons.map(({ code }) => code);

/** Asks for a dry run, makes the call, and compares the two. */
async function expectDryRunToForetell(history, call) {
  const { gateway, subject, route, body } = call;
  const { model, ...params } = body;
  const dryRun = { route: "/policy/simulate", body: { ...subject, model, route, params } };
  const foretold = await ok(history.request({ gateway, credential: MASTER_KEY, ...dryRun }));
  const { status, body: answer } = (await history.send(call)) ?? { status: 200, body: {} };
  const real = { allow: status === 200, status, reasons: codesOf(answer.error?.reasons) };
  const { allow, reasons, checks } = foretold;
  expect(JSON.stringify({ allow, status: foretold.status, reasons: codesOf(reasons) })).to.equal(JSON.stringify(real));
  const isRefusing = ({ result }) => result === "failed" || result === "not_reached";
  expect(checks.some(isRefusing), "a check that refuses").to.equal(!allow);
  expect(checks.filter(({ message }) => message).length, "checks that say why").to.equal(
    allow ? 0 : reasons.length || 1,
  );
}

describe("random admin histories", function () {
  forEachDatabase((database) => {
    let site;
    const [outcomes, shares] = [new Set(), []];
    before(async () => (site = await openSite(database)));
    after(() => site?.close());

    const run = { cases: 1, server: () => site.gateways[0] };
    fuzz(
      `leave dry runs, searches and records equal to what happens, on ${database.name}`,
      run,
      async (random, note) => {
        const history = await beginHistory(site, random);
        try {
          for (let step = 1; step <= STEPS; step++) {
            await history.change();
            // A caller who calls again meets the limits that the first call used.
            const call = history.someCall();
            for (const next of [call, call, history.someCall()]) {
              note({ step, ...next, gateway: site.gateways.indexOf(next.gateway), credential: undefined });
              await expectDryRunToForetell(history, next);
            }
            if (step % STEPS_BETWEEN_SEARCHES > 0) continue;
            note({ step });
            shares.push(...(await expectWhoToEqualTrying(history, site.gateways[0], random)));
          }
        } finally {
          await history.end();
        }
        for (const outcome of await expectRecordsToAgree(history, site.gateways, note)) outcomes.add(outcome);
      },
    );

    it("have ended requests in many ways, and told users apart", () => {
      expect([...outcomes])
        .to.include.members(["call allowed", "call budget_exceeded", "admin allowed", "admin not_granted"])
        .and.have.length.above(12);
      expect(shares.filter((share) => share > 0 && share < 1)).to.not.be.empty;
    });
  });
});
