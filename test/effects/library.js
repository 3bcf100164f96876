import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { connectPdp, createPdp } from "regogate/pdp";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { effectsBundle } from "./rig.js";

/** Embedded beside a gateway that decides in process, or as a client of the gateway's sidecar. */
export function describeLibrary(rig, opa) {
  describe("the library", () => {
    let w, directory, pdp;
    before(async () => {
      w = await buildWorld(rig.gateway);
      directory = await openDirectory(rig.gateway.databaseUrl);
      const { url } = rig.decider;
      pdp = url ? connectPdp({ url }) : await createPdp({ directory, bundle: effectsBundle(opa) });
    });
    after(() => Promise.all([pdp.close(), directory.close()]));

    it("returns the effects of a decision, and no field for them when there are none", async () => {
      const metadata = { set: { m1: { store: false } }, warn: [{ code: "trial", message: "Hm." }] };
      const { key } = await rig.admin("/key/generate", { metadata });
      const request = { action: "model:invoke", resource: { type: "model", id: "m1" } };
      const decision = await pdp.decide({ ...request, principal: { type: "key", id: hashOf(key) } });
      expect(decision).to.deep.include({ allow: true, set_params: metadata.set.m1, warnings: metadata.warn });
      const plain = await pdp.decide({ ...request, principal: { type: "master" } });
      expect(plain).to.have.all.keys("allow", "reasons", "revision", "id");
    });

    it("finds what a grant reaches, by the claims that it is given and under a key's ceiling", async () => {
      const { key } = await ok(w.as("oa").post("/key/generate", { user_id: w.u1, organization_id: w.A }));
      const context = { claims: { on_call_for: [w.A2, w.B1] } };
      for (const [principal, teams] of [
        [{ type: "user", id: w.u1 }, [w.A1, w.A2, w.B1]],
        [{ type: "key", id: hashOf(key) }, [w.A1, w.A2]],
      ]) {
        const request = { principal, action: "team:read", context };
        const { results } = await pdp.searchResources({ ...request, type: "team" });
        expect(results.map(({ id }) => id)).to.have.members(teams);
        expect((await pdp.scopes(request)).teams).to.have.members(teams);
        expect((await pdp.scopes({ ...request, context: {} })).teams).to.eql([w.A1]);
        const { grants } = await pdp.decide({ ...request, resource: { type: "team", id: w.A2 } });
        expect(grants).to.eql([{ role: "admin", scope: "team", id: w.A2 }]);
      }
    });
  });
}
