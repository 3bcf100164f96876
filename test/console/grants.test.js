import { expect } from "chai";
import { effectsBundle } from "../effects/rig.js";
import { describeInBrowser, settled } from "../support/browser.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { buildWorld, ok } from "../support/world.js";

describeWith("opa", "a granted role", (opa) => {
  describeInBrowser("in the console", (browser) => {
    let gateway;
    before(
      async () => (gateway = await startGateway({ config: { regogate: { policy: { bundle: effectsBundle(opa) } } } })),
    );
    after(() => gateway.stop());

    it("opens the pages of a team that its holder is not in, without the buttons that it can't use", async () => {
      const w = await buildWorld(gateway);
      const metadata = { grants: [{ grant: { role: "admin", scope: "team", id: w.B1 } }] };
      await ok(gateway.as(MASTER_KEY).post("/user/update", { user_id: w.loner, metadata }));
      const page = await browser.signedIn(gateway, w.keys.loner, "/ui/");
      await page.getByRole("navigation").getByRole("link", { name: "Teams" }).click();
      await page.getByRole("link", { name: w.B1 }).click();
      await page.getByRole("button", { name: /^Remove: / }).waitFor();
      await settled(page);
      expect(await page.getByRole("button", { name: /^(Add member|Issue key|Invite)/ }).count()).to.equal(0);
    });
  });
});
