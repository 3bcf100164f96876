// Finding things by name and seeing what works, as an organization's admin and a member do it.
import { expect } from "chai";
import {
  barriers,
  describeInBrowserOnPostgres,
  goTo,
  pick,
  press,
  rowsOf,
  settled,
  submit,
  visit,
} from "../support/browser.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { startCompany } from "./company.js";

describeInBrowserOnPostgres("names and states in the console", (browser, database) => {
  let company, world, keys, calls;
  before(async () => ({ world, keys, calls } = company = await startCompany(database)));
  after(() => company.stop());

  const asAdmin = (path) => browser.signedIn(company.gateway, world.keys.oa, path);
  const column = async (page, table, index) => (await rowsOf(page, table)).map((cells) => cells[index]);
  const dialogText = (page) => page.getByRole("dialog").innerText();

  async function search(page, text, inAddress = text) {
    await page.getByRole("searchbox").fill(text);
    await page.waitForURL((url) => url.searchParams.get("search") === inAddress);
    await settled(page);
  }

  async function filter(page, label, option) {
    await page.getByRole("combobox", { name: label, exact: true }).selectOption({ label: option });
    await settled(page);
  }

  it("find a key by its secret, which enters no address, and anything else from one box", async () => {
    const page = await asAdmin("/ui/keys?search=of-emp&sort=owner&order=asc");
    expect(await column(page, "Keys", 1)).to.eql(["Ada", "bo", "Cy", "Di", "Ed"]);
    const addresses = [];
    page.on("request", (request) => addresses.push(request.url()));
    page.on("framenavigated", (frame) => addresses.push(frame.url()));
    // As over plain HTTP.
    await page.evaluate(() => delete Crypto.prototype.subtle);
    await search(page, `Bearer ${keys.graced.key}`, company.successors.graced.token);
    expect(await rowsOf(page, "Keys")).to.match(/^graced .*Active\s*Old secret works until/);
    await page.getByText("this secret works until its grace period ends").waitFor();
    await page.getByRole("searchbox").fill(world.keys.b1);
    await page.getByText("No key that you can see has this secret.").waitFor();
    await search(page, "cy@example.com");
    expect(await column(page, "Keys", 1)).to.eql(["Cy"]);

    async function find(text, option, heading) {
      await page.getByRole("combobox", { name: "Find anything" }).fill(text);
      await page.getByRole("listbox").getByRole("option", { name: option }).first().click();
      await page.getByRole("heading", { level: 1, name: heading }).waitFor();
      await settled(page);
    }
    await find("ada@", "Ada User", "Ada");
    await find(keys.raised.key, "present secret", "raised");
    const binding = (await rowsOf(page, "What binds it")).map((cells) => cells.join(" | "));
    expect(binding[0]).to.match(/^Budget Least left \| \$1.00 of \$3.00.*raise of \$2.00 until .* \| The key$/);
    expect(binding).to.include("Model list | m1 | The team Research");
    expect(await barriers(page)).to.eql([]);
    await find(calls.refused, "Call or refusal", "Calls");
    expect(await column(page, "Calls", 2)).to.match(/^Refused\s*The team's list of models lacks the model/);
    expect(addresses.filter((address) => address.includes("sk-"))).to.eql([]);
  });

  it("show why each call failed, and name what was rotated or deleted, also in the audit log", async () => {
    const page = await asAdmin("/ui/calls");
    expect(await column(page, "Calls", 3)).to.include.members(["Ada rotated", "Ada deleted (deleted)", "service"]);
    await filter(page, "Outcome", "Failed");
    await page.getByRole("button", { name: "Details" }).click();
    await settled(page);
    expect(await dialogText(page))
      .to.include("refused the gateway's own credentials (401). A platform admin must correct")
      .and.include(calls.failed);
    company.provider.next({ status: 500 }, { cut: 2 });
    for (const stream of [false, true]) {
      await company.gateway
        .as(keys["of-emp-5"].key)
        .post("/v1/chat/completions", chat("m1", { stream }))
        .catch(() => undefined);
    }
    await until(async () => (await ok(world.master.get("/calls", { outcome: "failure" }))).total === 3);
    await visit(page, page.url());
    expect((await column(page, "Calls", 2)).join()).to.match(/answer broke off[^]*provider failed \(500\)/);

    await visit(page, "/ui/audit");
    await search(page, "graced");
    expect((await rowsOf(page, "Audit records"))[0].join()).to.match(
      /^graced\s*Key of Ada,Rotated\s*Old secret works until/,
    );
    await search(page, "bo@example.com");
    expect((await rowsOf(page, "Audit records"))[0].join()).to.match(/^bo\s*Team member in Research,Suspended/);
    const body = { team_id: "research", user_id: "emp-5", expires_at: "2099-01-01T12:00:00Z" };
    const { id } = await ok(
      company.gateway.as(keys["of-emp-5"].key).post("/request/new", { route: "/team/member_update", body }),
    );
    await company.post("/request/reject", { id });
    await visit(page, "/ui/audit?kind=Regogate_Request");
    expect(await column(page, "Audit records", 1)).to.match(/^Rejected\s*Change a membership of a team,Created/);
    await page.getByRole("button", { name: "Details" }).last().click();
    await settled(page);
    expect(await dialogText(page))
      .to.match(/^Request by Ada was created[^]*Asked for: Team\s+—\s+Research/)
      .and.not.match(/\dT\d|expires_at/);
    await visit(page, "/ui/audit");
    await search(page, (await column(page, "Audit records", 3))[0].replace(/, [^,]+$/, ""));
    expect(await rowsOf(page, "Audit records")).to.have.length(25);
    await page.getByLabel("To", { exact: true }).fill("2020-01-01");
    await search(page, "Research");
    await page.getByText("Nothing matches").waitFor();
  });

  it("mark and filter members, warn of limits that admit nothing, and tell two teams of one name apart", async () => {
    const page = await asAdmin("/ui/team?id=research&sort=name");
    const marks = [
      /^Active\s*100 requests a minute$/,
      /^Suspended$/,
      /^Expired\s*Since/,
      /^User blocked$/,
      /^User budget spent$/,
    ];
    const statuses = await column(page, "Members", 2);
    for (const [index, mark] of marks.entries()) expect(statuses[index]).to.match(mark);
    await filter(page, "Status", "Has own limits");
    await press(page, "Limits: Ada");
    await settled(page);
    expect(await dialogText(page))
      .to.include("Works now")
      .and.include("Membership of the team Research");
    await press(page, "Close");

    const listOfAda = async () =>
      (await ok(world.master.post("/policy/state", { user_id: "emp-5", team_id: "research" }))).model_lists;
    await press(page, "Edit: Ada");
    await submit(page, "Save", { Models: "m1, m11, m2", "Budget (US$)": "60" });
    expect(await page.getByRole("alert").innerText()).to.match(/m11 matches no[^]*m2 is not on[^]*\$50.00 is lower/);
    expect(await listOfAda()).to.have.length(1);
    await submit(page, "Save anyway");
    expect(await listOfAda()).to.have.length(2);

    await goTo(page, "Users");
    await filter(page, "Status", "Blocked or suspended");
    expect(await column(page, "Users", 0)).to.eql(["Di di@example.com"]);
    await goTo(page, "Teams");
    await press(page, "New team");
    await settled(page);
    await submit(page, "Create team", { Name: "   " });
    expect(await page.getByLabel("Name", { exact: true }).evaluate(({ validity }) => validity.valid)).to.equal(false);
    const limitOrganization = (max_budget) =>
      ok(world.master.patch("/organization/update", { organization_id: world.A, max_budget }));
    await limitOrganization(100);
    await submit(page, "Create team", { Name: "Research", "Budget (US$)": "500" });
    expect(await page.getByRole("alert").innerText()).to.match(/organization[^]*\$100.00 is lower/);
    await submit(page, "Create team anyway");
    await limitOrganization(null);
    await goTo(page, "Keys");
    await press(page, "Issue key");
    await page.getByRole("combobox", { name: "Team", exact: true }).fill("resea");
    await settled(page);
    const options = await page.getByRole("listbox").getByRole("option").allInnerTexts();
    expect(new Set(options).size, options.join()).to.equal(2);
    await page.getByRole("listbox").getByRole("option", { name: "id research" }).click();
    await pick(page, "Owner", "di@example.com");
    await submit(page, "Create key");
    expect(await page.getByRole("alert").innerText()).to.include("The user is blocked. The key would be refused.");
  });

  it("hand out no dead secret unawares, and show a member every budget that is spent", async () => {
    const page = await asAdmin("/ui/keys");
    await press(page, "Rotate blocked");
    await settled(page);
    expect(await dialogText(page)).to.include("The new secret will be refused too");
    await submit(page, "Rotate key");
    expect(await dialogText(page))
      .to.match(/^This key doesn't work yet[^]*The key is blocked. An admin can lift that/)
      .and.not.include("Try it");
    await press(page, "Done");
    await press(page, "Rotate expired");
    await settled(page);
    await submit(page, "Rotate key");
    expect(await dialogText(page)).to.match(/^Copy the key now[^]*"model":"m1"/);
    await press(page, "Done");

    await company.spendPlatformBudget();
    const own = await browser.signedIn(company.gateway, keys.service.key, "/ui/my-spend");
    const budgets = await own.getByRole("region", { name: "Budgets that bind me" }).innerText();
    expect(budgets).to.match(/platform's budget is spent[^]*service, for m1 Spent[^]*The whole team\s*Research/);
  });
});
