// The jobs of a security officer, of finance and of on-call, on a gateway with house rules and a shadow.
import { readFile } from "node:fs/promises";
import { expect } from "chai";
import { CONFIG } from "../admin/rig.js";
import { allChained } from "../audit/rig.js";
import { BUILT_IN } from "../authoring/rig.js";
import { effectsBundle } from "../effects/rig.js";
import { plainServer } from "../mcp/servers.js";
import {
  barriers,
  describeInBrowserOnPostgres,
  follow,
  pick,
  press,
  rowsOf,
  settled,
  visit,
} from "../support/browser.js";
import { connectTo } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, ok } from "../support/world.js";

const ROLES = Object.fromEntries(
  [1, 2, 3, 4].map((n) => [`custom_${n}`, { actions: ["team:read"], own: ["key:read"] }]),
);

const YEAR = new Date().getUTCFullYear() - 2;

async function exported(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Export CSV")]);
  return (await readFile(await download.path(), "utf8")).trim().split("\r\n").slice(1);
}

describeWith("opa", "oversight", (opa) => {
  describeInBrowserOnPostgres("in the console", (browser, database) => {
    let gateway, tools, sql, w;
    const post = (path, body) => ok(w.master.post(path, body));
    const call = (key, fields) => gateway.as(key).post("/v1/chat/completions", { ...chat(), model: "m1", ...fields });

    before(async () => {
      tools = await plainServer([{ name: "search" }]);
      const mcp_servers = { docs: { url: tools.url, allow_all_keys: true, allowed_params: { search: ["query"] } } };
      const regogate = {
        roles: { ...ROLES, officer: ["user:read", "team:read"] },
        policy: { bundle: effectsBundle(opa), shadow: BUILT_IN },
      };
      gateway = await startGateway({ database, config: { ...CONFIG, mcp_servers, regogate } });
      [w, sql] = [await buildWorld(gateway), connectTo(gateway.databaseUrl)];
    });
    after(() => Promise.all([gateway.stop(), tools.stop(), sql.destroy()]));

    it("gives finance every team of an earlier month, and the same in the export", async () => {
      for (let n = 10; n < 22; n++) {
        const { team_id } = await post("/team/new", { team_alias: `Team ${n}`, tags: [n % 2 ? "odd" : "even", "all"] });
        await ok(call((await post("/key/generate", { team_id })).key));
      }
      await until(async () => (await ok(w.master.get("/spend/tags")))[0]?.log_count === 12);
      for (const table of ["daily_usage", "daily_tags"]) await sql(table).update({ day: Date.UTC(YEAR, 9, 7) });

      const page = await browser.signedIn(gateway, w.keys.pv, "/ui/overview?by=team");
      await page.getByLabel("Period").selectOption("Choose dates");
      await page.waitForURL(/from=/);
      await page.getByLabel("From", { exact: true }).fill(`${YEAR}-10-01`);
      await page.getByRole("img", { name: /spend by month/ }).waitFor();
      await page.getByLabel("To", { exact: true }).fill(`${YEAR}-10-31`);
      await page.getByRole("img", { name: /spend by day/ }).waitFor();
      await settled(page);
      const rows = await rowsOf(page, "Spend by team");
      expect([rows.length, rows[10][0], rows[10][1], rows[10][4]]).to.eql([11, "Others (2)", "2", "$0.02"]);
      const lines = await exported(page);
      expect(lines).to.have.length(12);
      for (const line of lines) expect(line).to.match(/^"\d+-10-01","\d+-10-31","Team \d\d",.*,0\.01$/);
      await press(page, "Show all");
      await settled(page);
      expect(await rowsOf(page, "Spend by team")).to.have.length(12);

      await page.getByLabel("Grouping").selectOption("By tag");
      await settled(page);
      expect((await rowsOf(page, "Spend by tag")).map((row) => `${row[0]} ${row[4]}`)).to.eql([
        "all $0.12",
        "even $0.06",
        "odd $0.06",
      ]);
      await press(page, "Show table");
      expect((await exported(page))[0]).to.match(/^"\d+-10-07","\d+-10-07","all",.*,0\.12$/);

      await page.getByLabel("Grouping").selectOption("By team");
      await press(page, "Show chart");
      await pick(page, "Tag", "odd");
      await page.getByRole("button", { name: "Tag: odd" }).waitFor();
      await settled(page);
      const odd = ["11", "13", "15", "17", "19", "21"].map((n) => `Team ${n}`);
      expect((await rowsOf(page, "Spend by team")).map(([name]) => name)).to.have.members(odd);
      expect((await exported(page)).map((line) => line.split('"')[5])).to.have.members(odd);
      await visit(page, "/ui/calls?tag=odd");
      expect([(await rowsOf(page, "Calls")).length, (await exported(page)).length]).to.eql([6, 6]);
      await page.getByRole("button", { name: "Tag: odd" }).click();
      await page.getByRole("combobox", { name: "Tag" }).waitFor();
      await settled(page);
      expect((await rowsOf(page, "Calls")).length).to.be.at.least(12);
    });

    it("shows a security officer the roles, the review, the house rules and the audit chain", async () => {
      const { key } = await post("/key/generate", { user_id: w.u1, metadata: { warn: [{ code: "trial" }] } });
      for (const temperature of [0, 0, 2]) await call(key, { temperature });
      await until(async () => (await ok(w.master.get("/calls", { api_key: key }))).total === 3);
      const page = await browser.signedIn(gateway, w.keys.pv, "/ui/access?tab=roles");
      await page.getByLabel("Role", { exact: true }).selectOption("Custom 4 (team)");
      expect(await rowsOf(page, "Granted actions")).to.deep.include.members([
        ["See teams", "Everything in the team", "team:read"],
        ["See keys", "Their own, in the team", "key:read"],
      ]);
      await page.getByLabel("Action", { exact: true }).selectOption("Move teams between organizations");
      expect(await rowsOf(page, "Granting roles")).to.eql([["Proxy admin (platform)", "Everything on the platform"]]);

      await page.setViewportSize({ width: 390, height: 800 });
      expect(await barriers(page)).to.eql([]);
      await page.setViewportSize({ width: 1280, height: 720 });

      await follow(page, "Review");
      await pick(page, "Team", w.A2);
      await press(page, "Narrow the review");
      await page.getByRole("button", { name: "Review everyone" }).waitFor();
      await settled(page);
      const [[who, roles], ...rest] = await rowsOf(page, "Roles and keys");
      expect([who, rest]).to.eql([w.u3, []]);
      expect(roles).to.include(`User in the team ${w.A2} Given by Master key`);
      expect((await exported(page)).map((line) => line.split(",")[0])).to.eql(Array(3).fill(`"${w.u3}"`));

      await follow(page, "House rules");
      const { revision } = await ok(w.master.get("/policy/info"));
      const live = await page.getByRole("region", { name: "Live rules" }).innerText();
      expect(live).to.include(revision).and.include('"code": "too_hot"').and.not.include("differ");
      expect((await rowsOf(page, "Warnings")).map((row) => row.slice(0, 3))).to.eql([["trial", "Call models", "2"]]);
      expect((await rowsOf(page, "Disagreements")).map(([what, , times]) => [what, times])).to.eql([
        ["Would change the call or warn otherwise trial", "2"],
        ["Would allow what was refused too_hot", "1"],
      ]);

      await follow(page, "The last request");
      expect(await rowsOf(page, "Calls")).to.have.length(1);

      await allChained(sql);
      await page.goto("/ui/audit?tab=tampering");
      async function check(head) {
        await page.getByLabel("Head from an earlier check").fill(head);
        await press(page, "Check the chain");
        await settled(page);
        return page.getByRole("main").getByRole("status").innerText();
      }
      const [head] = /[0-9a-f]{64}/.exec(await check(""));
      expect(await check(head)).to.match(/^The chain is whole, and continues/);
      expect(await check("f".repeat(64))).to.match(/^The earlier head is not in the chain/);
      await sql("audit").where({ position: 3 }).update({ changed_by: "someone-else" });
      expect(await check("")).to.match(/^The log has been tampered with\s+Record 3, .* was changed/);
    });

    it("marks a key in lists if house rules leave it no model", async () => {
      for (const [models, causes] of [
        [["m1"], ["house_rules"]],
        [["m1", "m2"], []],
      ]) {
        const { token } = await post("/key/generate", { user_id: w.u1, models, metadata: { paused_on: "m1" } });
        const query = { search: token, return_full_object: true, include_obstacles: true };
        const [{ obstacles }] = (await ok(w.master.get("/key/list", query))).keys;
        expect(obstacles.map(({ cause }) => cause)).to.eql(causes);
      }
    });

    it("tells an officer who reads no spend of a person's teams, and not that they spent nothing", async () => {
      await post("/user/update", { user_id: w.loner, user_role: "officer" });
      const page = await browser.signedIn(gateway, w.keys.loner, `/ui/user?id=${w.u1}&tab=memberships`);
      expect(await page.getByRole("main").innerText())
        .to.include(`In the team ${w.A1}`)
        .and.not.match(/\$0|Calls|No memberships/);
    });

    it("keeps the rules and the chain from an organization's admin, who can dry-run a tool call", async () => {
      for (const path of ["/policy/rules", "/audit/chain/verify"]) {
        expect((await w.as("oa").get(path)).status, path).to.equal(403);
      }
      const page = await browser.signedIn(gateway, w.keys.oa, "/ui/access");
      const tabs = await page.getByRole("navigation", { name: "Sections" }).getByRole("link").allInnerTexts();
      expect(tabs).to.eql(["Check", "Roles", "Who may", "Review"]);
      await page.getByLabel("Action").selectOption("Call tools");
      await pick(page, "User", w.u1);
      await page.getByLabel("Which tool").fill("docs/search");
      await page.getByText("More about the call").click();
      for (const [given, result] of [
        ['{"query": "x"}', "Passed"],
        ['{"path": "x"}', "Failed"],
      ]) {
        await page.getByLabel("Arguments").fill(given);
        await press(page, "Check");
        await settled(page);
        expect((await rowsOf(page, "Checks")).find(([title]) => title === "Allowed arguments")[1]).to.equal(result);
      }
      expect(tools.asked("tools/call")).to.eql([]);
    });
  });
});
