// A platform admin's jobs, each judged by what calls then do.
import { expect } from "chai";
import { rawClient } from "../mcp/rig.js";
import { plainServer } from "../mcp/servers.js";
import {
  barriers,
  describeInBrowser,
  follow,
  goTo,
  pick,
  press,
  rowsOf,
  settled,
  submit,
  visit,
} from "../support/browser.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, PROVIDER_KEY, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const SERVER_SECRET = "server-secret-marker";

describeInBrowser("a platform admin in the console", (browser) => {
  let gateway, provider, server, admin, member;
  const call = async (model, fields) =>
    (await gateway.as(member.key).post("/v1/chat/completions", chat(model, fields))).status;
  const said = (page) => page.getByRole("dialog").innerText();
  const settingOf = async (page, title) => (await rowsOf(page, "Settings")).find(([name]) => name === title)[1];

  async function open(page, button) {
    await press(page, button);
    await settled(page);
  }

  before(async () => {
    [provider, server] = await Promise.all([startProvider(), plainServer([{ name: "read" }, { name: "erase" }])]);
    gateway = await startGateway({ config: provider.config });
    const master = gateway.as(MASTER_KEY);
    admin = await ok(master.post("/user/new", { user_id: "root@example.com", user_role: "proxy_admin" }));
    const members_with_roles = [{ user_id: "ada@example.com", role: "user" }];
    await ok(master.post("/team/new", { team_id: "web", team_alias: "Web", max_budget: 50, members_with_roles }));
    member = await ok(
      master.post("/key/generate", { user_id: "ada@example.com", team_id: "web", key_alias: "laptop" }),
    );
  });
  after(() => Promise.all([gateway.stop(), provider.close(), server.stop()]));

  it("adds, prices, checks and deletes a model, and never sees its key again", async () => {
    const page = await browser.signedIn(gateway, admin.key, "/ui/catalog");
    const row = async () => (await rowsOf(page, "Models")).find(([name]) => name === "house");
    await press(page, "Add model");
    await submit(page, "Add model", {
      Name: "house",
      "Provider and model": "openai/house-7",
      Address: provider.config.model_list[0].litellm_params.api_base,
      "API key": PROVIDER_KEY,
    });
    expect((await row()).slice(2, 4)).to.eql(["No price", "Not checked"]);
    expect(await call("house")).to.equal(403);

    await press(page, "Edit: house");
    expect(await page.getByLabel("API key", { exact: true }).inputValue()).to.equal("");
    await submit(page, "Save", { "A million tokens in (US$)": "0.15", "A million tokens out (US$)": "2" });
    expect(await call("house")).to.equal(200);
    expect(provider.requests.at(-1).headers.authorization).to.include(PROVIDER_KEY);
    provider.next({ status: 401 });
    await open(page, "Check: house");
    expect((await row()).join()).to.match(/\$0.15 in, \$2.00 out,Failing/);
    expect(await page.content()).to.not.include(PROVIDER_KEY);

    await open(page, "Delete: house");
    expect(await said(page)).to.match(/1 model\s+house/);
    await submit(page, "Delete model");
    expect(await row()).to.equal(undefined);
  });

  it("adds an MCP server, grants a team one of its tools, and deletes it", async () => {
    const page = await browser.signedIn(gateway, admin.key, "/ui/catalog?tab=mcp+servers");
    const tools = () => rawClient([gateway], member.key).tools("/mcp");
    await press(page, "Add server");
    await submit(page, "Add server", {
      Name: "files",
      Address: server.url,
      "The gateway signs in with": "A bearer token",
      Credential: SERVER_SECRET,
    });
    await press(page, "Edit: files");
    await page.getByText("Tools, price and more").click();
    await submit(page, "Save", { Headers: "X-Tenant: a:b", "Price of a call (US$)": "0.01" });
    expect((await rowsOf(page, "MCP servers"))[0].slice(2, 4)).to.eql(["Those with a grant", "Healthy 2 tools"]);
    expect(server.requests.at(-1).headers).to.include({ authorization: `Bearer ${SERVER_SECRET}`, "x-tenant": "a:b" });
    expect(await tools()).to.eql([]);

    await visit(page, "/ui/team?id=web&tab=settings");
    await press(page, "Change: MCP servers");
    await page.getByRole("checkbox", { name: "files" }).check();
    await submit(page, "Save", { "Tools of files": "raed" });
    expect(await said(page)).to.include("files offers no tool named raed");
    expect(await barriers(page)).to.eql([]);
    await submit(page, "Save", { "Tools of files": "read" });
    expect(await settingOf(page, "MCP servers")).to.equal("files: read (granted)");
    expect(await tools()).to.eql(["files-read"]);

    await goTo(page, "Models and tools");
    await follow(page, "MCP servers");
    await open(page, "Delete: files");
    await submit(page, "Delete server");
    expect(await tools()).to.eql([]);
  });

  it("shares a budget, blocks a customer, and narrows a team's members and a key", async () => {
    const page = await browser.signedIn(gateway, admin.key, "/ui/team?id=web&tab=settings");
    async function raise(name) {
      await open(page, `Edit: ${name}`);
      await page.getByText("Raise the budget for a while").click();
      await submit(page, "Save", { "Add (US$)": "2", "Raise ends": "2099-01-01T09:00" });
    }
    await press(page, "Change: Each member's limits");
    await submit(page, "Save", { "Budget (US$)": "9" });
    expect(await settingOf(page, "Each member's limits")).to.include("$9.00");
    await open(page, "Change: What members may do");
    await page.getByLabel("Members may", { exact: true }).selectOption("ticked");
    await page.getByLabel("Create their own keys").uncheck();
    await submit(page, "Save");
    expect((await gateway.as(member.key).post("/key/generate", {})).text).to.include("member_permission");

    await press(page, "Change: Tags");
    await submit(page, "Save", { Tags: "cc:4711, web" });
    expect(await settingOf(page, "Tags")).to.equal("cc:4711 web");

    await press(page, "Change: Limits for single models");
    await submit(page, "Save", { Model: "m2", "Requests a minute": "1" });
    expect([await call("m2"), await call("m2"), await call("m1")]).to.eql([200, 429, 200]);

    await press(page, "Change: Settings for house rules");
    await submit(page, "Save", { Settings: '{"no_tools": true}' });
    expect(await settingOf(page, "Settings for house rules")).to.include("no_tools: true");

    await goTo(page, "Budgets");
    await press(page, "New budget");
    await submit(page, "Create budget", { Name: "trial", "Budget (US$)": "0.01" });
    await follow(page, "Customers");
    await press(page, "New customer");
    await pick(page.getByRole("dialog"), "Shared budget", "trial");
    await submit(page, "Create customer", { Id: "c1", Name: "Acme" });
    expect([await call("m1", { user: "c1" }), await call("m1", { user: "c1" })]).to.eql([200, 429]);
    await raise("Acme");
    expect(await call("m1", { user: "c1" })).to.equal(200);
    await open(page, "Block: Acme");
    await submit(page, "Block customer");
    expect((await rowsOf(page, "Customers"))[0].slice(0, 4)).to.eql([
      "Acme Blocked c1",
      "trial",
      "None",
      "$0.02 of $2.01",
    ]);

    await follow(page, "Shared budgets");
    await press(page, "Edit: trial");
    await submit(page, "Save", { "Budget (US$)": "5" });
    expect(await rowsOf(page, "Shared budgets")).to.eql([
      ["trial", "$5.00 Never resets", "None", "1 customer", "Edit"],
    ]);
    await raise("trial");
    expect((await rowsOf(page, "Shared budgets"))[0][1]).to.match(/^\$7\.00/);

    await visit(page, `/ui/key?id=${member.token}&tab=settings`);
    await press(page, "Change: Routes");
    await page.getByLabel("Read, and list models").check();
    await submit(page, "Save", { Paths: "/v1/embeddings" });
    expect(await settingOf(page, "Routes")).to.equal("Read, and list models /v1/embeddings");
    expect(await call("m1")).to.equal(403);
  });
});
