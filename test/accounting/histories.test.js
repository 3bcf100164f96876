// What must hold at every moment of any history. FUZZ_SEED and FUZZ_SCALE choose other histories, and more of them.
import { expect } from "chai";
import { fuzz } from "../fuzz/run.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { beginHistory, openSite } from "./history.js";

const STEPS = 40;
const codesOf = (reasons = []) => reasons.map(({ code }) => code);

/** Asks for a dry run, makes the call, and compares the two. Gives how the call ended. */
async function expectDryRunToForetell(history, call) {
  const { gateway, subject, route, body } = call;
  const { model, ...params } = body;
  const foretold = await ok(gateway.as(MASTER_KEY).post("/policy/simulate", { ...subject, model, route, params }));
  const { status, body: answer } = (await history.send(call)) ?? { status: 200, body: {} };
  const real = { allow: status === 200, status, reasons: codesOf(answer.error?.reasons) };
  const { allow, reasons, checks } = foretold;
  expect(JSON.stringify({ allow, status: foretold.status, reasons: codesOf(reasons) })).to.equal(JSON.stringify(real));
  const isRefusing = ({ result }) => result === "failed" || result === "not_reached";
  expect(checks.some(isRefusing), "a check that refuses").to.equal(!allow);
  expect(checks.filter(({ message }) => message).length, "checks that say why").to.equal(
    allow ? 0 : reasons.length || 1,
  );
  return real.reasons[0] ?? status;
}

describe("random admin histories", function () {
  forEachDatabase((database) => {
    let site;
    const endings = new Set();
    before(async () => (site = await openSite(database)));
    after(() => site?.close());

    const run = { cases: 1, server: () => site.gateways[0] };
    fuzz(`leave a dry run equal to the real call, on ${database.name}`, run, async (random, note) => {
      const history = await beginHistory(site, random);
      try {
        for (let step = 0; step < STEPS; step++) {
          await history.change();
          // A caller who calls again meets the limits that the first call used.
          const call = history.someCall();
          for (const next of [call, call, history.someCall()]) {
            note({ step, ...next, gateway: site.gateways.indexOf(next.gateway), credential: undefined });
            endings.add(await expectDryRunToForetell(history, next));
          }
        }
      } finally {
        await history.end();
      }
    });

    it("have ended calls in many ways", () => {
      expect([...endings])
        .to.include(200)
        .and.have.length.above(7);
    });
  });
});
