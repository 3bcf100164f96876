// A refused member asks for more, and an admin answers, suspends, raises and blocks. Both use single sign-on.
import { execFileSync } from "node:child_process";
import { expect } from "chai";
import { CONFIG, openWorld } from "../admin/rig.js";
import { plainServer } from "../mcp/servers.js";
import {
  barriers,
  describeInBrowserOnPostgres,
  follow,
  goTo,
  press,
  rowsOf,
  settled,
  submit,
  visit,
} from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { startIdentityProvider } from "../support/identity-provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

const MARKUP = "<b>Launch</b>";
const ODD_MODEL = "claude's $HOME";

describeInBrowserOnPostgres("the console, for a member who asks and an admin who answers", (browser, database) => {
  let gateway, server, idp, w;
  function open(email, path) {
    idp.accounts[email] = { email, email_verified: true };
    return browser.signedOn(gateway, email, path, { timezoneId: "Asia/Tokyo" });
  }
  const textOf = (page) => page.getByRole("dialog").innerText();
  const card = (page, name) => page.getByRole("region", { name });
  async function show(page, button, within = page) {
    await within.getByRole("button", { name: button }).first().click();
    await settled(page);
    return textOf(page);
  }

  before(async () => {
    server = await plainServer([{ name: "search", description: MARKUP }]);
    const model_list = [
      ...CONFIG.model_list,
      ...[ODD_MODEL, "gpt-*"].map((model_name) => ({ ...CONFIG.model_list[0], model_name })),
    ];
    const mcp_servers = { wiki: { url: server.url, allow_all_keys: true }, vault: { url: server.url } };
    idp = await startIdentityProvider();
    gateway = await startGateway({ database, config: { model_list, mcp_servers, regogate: { oidc: idp.settings } } });
    idp.register(gateway.url);
    w = await openWorld(gateway);
  });
  after(() => Promise.all([w.close(), gateway.stop(), server.stop(), idp.close()]));

  it("takes a refused call to an approved request, for a budget and for a model", async () => {
    const user_id = await w.user({ user_alias: "Ada" });
    const team_id = await w.team({ team_alias: "Research", members: [user_id], models: ["m1"] });
    await w.post("/team/member_update", { team_id, user_id, max_budget_in_team: 0.01, models: ["m1"] });
    const key = await w.key({ user_id, team_id });
    const statusOf = async (model) => (await w.chat(key, model)).status;
    expect([await statusOf("m1"), await statusOf("m1"), await statusOf("m2")]).to.eql([200, 429, 403]);
    await until(async () => (await w.get("/calls", { user_id })).total === 3);

    const member = await open(user_id, "/ui/requests");
    expect(await show(member, "Details: m1")).to.include("budget in the team Research");
    expect(await show(member, "Request more budget")).to.include("Your budget in the team Research is $0.01");
    await submit(member, "Send request", { "How much more (US$)": "5", "What it is for": MARKUP });
    await visit(member, "/ui/playground?model=m2");
    expect(await show(member, "Request this model")).to.match(/Your model list in[^]*model list of the team Research/);
    await submit(member, "Send request");
    await goTo(member, "My spend");
    await show(member, "Request more:");
    await submit(member, "Send request", { "How much more (US$)": "900", "For how long": "For good" });
    expect(await textOf(member)).to.include("still waiting");
    await submit(member, "Send request anyway");

    const body = { team_id, user_id, role: "admin", expires_at: "2099-01-01T00:00" };
    await ok(w.with(key).post("/request/new", { route: "/team/member_update", body }));
    const admin = await open(w.oa, "/ui/requests");
    await admin.getByRole("navigation", { name: "Main" }).getByText("5 waiting").waitFor();
    const inbox = card(admin, "Waiting for you").getByRole("article");
    const [promotion, lasting, ofTeam, , raise] = await inbox.allInnerTexts();
    expect(promotion).to.match(/Role User to Admin[^]*Never to Jan 1, 2099, 9:00 AM[^]*whole membership ends/);
    expect(promotion).to.not.include("expires_at");
    expect(lasting).to.include("Budget $0.01 to $900.01");
    expect(ofTeam).to.match(/Team Research[^]*Models m1 to m1, m2\s+Adds m2\./);
    expect(raise).to.match(/Asked by Ada[^]*<b>Launch<\/b>[^]*Ada in the team Research[^]*None to \$5\.00/);
    expect(await barriers(admin)).to.eql([]);

    await show(admin, "Reject", inbox.nth(1));
    await submit(admin, "Reject");
    await show(admin, "Approve", inbox.nth(1));
    await w.post("/team/update", { team_id, models: ["m1", "eu-small"] });
    await submit(admin, "Approve");
    expect(await textOf(admin)).to.match(/to m1, eu-small, m2[^]*has changed/);
    await submit(admin, "Approve anyway");
    for (let left = 2; left > 0; left--) {
      await show(admin, "Approve", inbox.nth(1));
      await submit(admin, "Approve");
    }
    expect([await statusOf("m1"), await statusOf("m2")]).to.eql([200, 200]);

    await goTo(member, "Requests");
    await show(member, "Withdraw");
    await submit(member, "Withdraw");
    const statuses = await card(member, "My requests").locator("h3 .badge").allInnerTexts();
    expect(statuses).to.eql(["Withdrawn", "Rejected", "Approved", "Approved", "Approved"]);
    expect(await show(member, "Details: m2")).to.include("allow a call to m2 now");
    expect(await barriers(member)).to.eql([]);
  });

  it("shows a member their tools, and set-up that a shell reads as it is meant", async () => {
    const team_id = await w.team({ members: [w.u1], object_permission: { mcp_servers: ["vault"] } });
    const page = await open(w.u1, "/ui/my-models?tab=tools");
    expect(await rowsOf(page, "Tools")).to.eql([["wiki-search", "wiki", MARKUP]]);
    await page.getByLabel("Charged to").selectOption(team_id);
    await page.getByText("vault-search").waitFor();
    await page.getByLabel("Charged to").selectOption("");
    await follow(page, "Set up a client");
    const steps = () => page.locator("main pre").allInnerTexts();
    const script = `claude() { echo "$ANTHROPIC_BASE_URL|$ANTHROPIC_AUTH_TOKEN|$ANTHROPIC_MODEL|$*"; }\n${(await steps()).join("\n")}`;
    const environment = `${gateway.url}|YOUR_KEY|${ODD_MODEL}|`;
    expect(execFileSync("sh", ["-c", script], { encoding: "utf8" }).trim().split("\n")).to.eql([
      environment,
      `${environment}mcp add --transport http regogate ${gateway.url}/mcp --header Authorization: Bearer YOUR_KEY`,
    ]);
    await press(page, "Codex");
    expect((await steps())[1]).to.match(/^model_provider =/);
    await page.getByLabel("Model", { exact: true }).selectOption("m2");
    expect((await steps())[1])
      .to.include('model = "m2"')
      .and.include(`base_url = "${gateway.url}/v1"`);
    await press(page, "Other MCP clients");
    expect(JSON.parse((await steps())[0]).mcpServers.regogate.url).to.equal(`${gateway.url}/mcp`);
    expect(await barriers(page)).to.eql([]);
  });

  it("lets an admin suspend, set an end, raise a budget for a while, and block a key's descendants", async () => {
    const user_id = w.email();
    const team_id = await w.team({ members: [user_id], max_budget: 10 });
    const key = await w.key({ user_id, team_id, key_alias: "leaked" });
    const child = await w.key({ team_id, key_alias: "child" }, key);
    const grandchild = await w.key({ team_id, key_alias: "grandchild" }, child);
    const page = await open(w.oa, `/ui/team?id=${team_id}`);
    for (const [verb, works] of Object.entries({ Suspend: false, Reinstate: true })) {
      await show(page, `${verb}: ${user_id}`);
      await submit(page, `${verb} member`);
      expect(await w.works(key)).to.equal(works);
    }
    await show(page, `Edit: ${user_id}`);
    await submit(page, "Save", { "Access ends": "2099-01-01T09:00" });
    expect(await textOf(page)).to.include("loses the whole membership");
    await submit(page, "Save anyway");
    await show(page, "Add member");
    await submit(page, "Add member", { "Email or user id": w.email(), "Access ends": "2099-01-01T09:00" });
    const { members } = await w.get("/team/member_list", { team_id });
    expect(members.map(({ expires_at }) => expires_at)).to.eql(Array(2).fill("2099-01-01T00:00:00.000Z"));

    await show(page, /^Edit$/);
    await page.getByText("Raise the budget for a while").click();
    await submit(page, "Save", { "Add (US$)": "5" });
    expect(await textOf(page)).to.include("Give the raise an end");
    await submit(page, "Save", { "Raise ends": "2099-01-01T09:00" });
    const raise = { max_budget: 10, temp_budget_increase: 5, temp_budget_expiry: "2099-01-01T00:00:00.000Z" };
    expect(await w.teamInfo(team_id)).to.include(raise);
    await show(page, /^Edit$/);
    await submit(page, "Save", { "Add (US$)": "" });
    expect(await w.teamInfo(team_id)).to.include({ max_budget: 10, temp_budget_increase: null });

    await visit(page, `/ui/key?id=${hashOf(child)}`);
    await follow(page, "leaked");
    expect(await show(page, /^Block$/)).to.include("2 keys came from this key");
    expect(await show(page, "Block them too"))
      .to.include("blocks 2 keys")
      .and.include("grandchild");
    expect(await barriers(page)).to.eql([]);
    await submit(page, "Block all");
    expect(await Promise.all([key, child, grandchild].map(w.works))).to.eql([false, false, false]);
    expect(await show(page, /^Delete$/)).to.include("2 keys came from this key");
    expect(await show(page, "Delete them too")).to.include("deletes 2 keys");
    await submit(page, "Delete all");
    expect((await w.get("/key/list", { team_id })).total_count).to.equal(0);
  });
});
