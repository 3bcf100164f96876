// What each role is offered. That the gateway refuses the rest is tested over HTTP, with the role table.
import { expect } from "chai";
import { describeInBrowser, follow, goTo, press, rowsOf, settled, submit, visit } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { buildWorld, MARKER, ok } from "../support/world.js";

const OWN_PAGES = ["My keys", "My models", "My spend", "Playground", "Requests", "Organizations", "Teams"];
const MEMBER_MENU = [...OWN_PAGES, "Access"];
const ADMIN_MENU = ["Overview", ...OWN_PAGES, "Users", "Keys", "Calls", "Audit log", "Access"];
const platformMenu = (...pages) => ADMIN_MENU.flatMap((label) => (label === "Calls" ? [...pages, label] : label));
const MEMBER_CONTROLS = ["Add member", "Issue key", "Invite", "Edit", "Suspend", "Remove"];

const menuOf = (page) => page.getByRole("navigation", { name: "Main" }).getByRole("link").allInnerTexts();

/** The distinct buttons of the page, but for those that sort, and the one that only shows a member's limits. */
async function controlsOf(page) {
  return [...new Set(await page.locator("main button:not(th button)").allInnerTexts())].filter(
    (text) => text !== "Limits",
  );
}

/** Pages of the menu, and rows reached from them, each with its buttons. */
async function tour(page, stops) {
  const seen = {};
  for (const stop of stops) {
    const [list, row] = stop.split(" > ");
    await goTo(page, list);
    if (row) {
      await page.getByRole("table").getByRole("link", { name: row }).first().click();
      await page.getByRole("navigation", { name: "Sections" }).waitFor();
      await settled(page);
    }
    seen[stop] = await controlsOf(page);
  }
  return seen;
}

describeInBrowser("the console, for each role", (browser) => {
  let gateway, world;
  const as = (name, path) => browser.signedIn(gateway, world.keys[name], path);
  const expectTour = async (page, expected) => expect(await tour(page, Object.keys(expected))).to.eql(expected);

  async function expectRefused(page, path) {
    await visit(page, path);
    expect(await page.getByRole("alert").textContent(), path).to.include("not_granted");
    expect(await page.getByRole("table").count()).to.equal(0);
  }

  before(async () => {
    const roles = { auditor: ["audit:read", "user:read"] };
    gateway = await startGateway({ config: { regogate: { roles } } });
    world = await buildWorld(gateway);
  });
  after(() => gateway.stop());

  it("lets a proxy_admin change everything, and offers the live policy's roles", async () => {
    const page = await as("pa");
    expect(await menuOf(page)).to.eql(platformMenu("Models and tools", "Budgets"));
    await expectTour(page, {
      Organizations: ["New organization"],
      [`Organizations > ${world.B}`]: ["Edit", "Delete", "New team"],
      [`Teams > ${world.B1}`]: [
        "Edit",
        "Move",
        "Block",
        "Delete",
        "Add member",
        "Issue key",
        "Invite",
        "Suspend",
        "Remove",
      ],
      Keys: ["Issue key", "Rotate", "Delete"],
      [`Users > ${world.loner}`]: ["Invite", "Edit", "Block", "Delete", "Issue key", "Rotate"],
    });
    await press(page, "Edit");
    await submit(page, "Save", { "Platform role": "Auditor" });
    expect(await ok(world.as("loner").get("/v2/user/info"))).to.include({ user_role: "auditor" });
    expect(await menuOf(await as("loner"))).to.eql(["My keys", "My spend", "Requests", "Users", "Audit log", "Access"]);
  });

  it("shows a proxy_admin_viewer every key, and nothing that changes one", async () => {
    const page = await as("pv");
    expect(await menuOf(page)).to.eql(platformMenu("Budgets"));
    await expectTour(page, {
      "My keys": [],
      Organizations: [],
      [`Organizations > ${world.B}`]: [],
      [`Teams > ${world.B1}`]: [],
      Users: [],
      [`Users > ${world.u1}`]: [],
      Keys: [],
    });
    expect(await rowsOf(page, "Keys")).to.have.length(Object.keys(world.keys).length);
  });

  it("gives an org_admin their own organization, without its budget, and no trace of another", async () => {
    const page = await as("oa");
    expect(await menuOf(page)).to.eql(ADMIN_MENU);
    const lists = {
      Organizations: [],
      Teams: ["New team"],
      Users: ["New user"],
      Keys: ["Issue key", "Delete", "Rotate"],
    };
    for (const [list, controls] of Object.entries(lists)) {
      expect((await tour(page, [list]))[list], list).to.have.members(controls);
      expect(await page.content(), list)
        .to.include(world.tag)
        .and.not.include(MARKER);
    }
    await expectTour(page, {
      [`Teams > ${world.A1}`]: ["Edit", "Block", "Delete", "Add member", "Issue key", "Invite", "Suspend", "Remove"],
      [`Users > ${world.u1}`]: ["Issue key", "Delete"],
      [`Organizations > ${world.A}`]: ["Edit", "New team"],
    });
    await press(page, "Edit");
    expect(await page.getByRole("dialog").locator("label").allInnerTexts()).to.eql(["Name"]);
    await expectRefused(page, `/ui/organization?id=${world.B}`);
  });

  it("gives a team's admin its members, and shows the reason when the policy refuses one", async () => {
    const page = await as("ta");
    expect(await menuOf(page)).to.eql(ADMIN_MENU.filter((label) => label !== "Audit log"));
    const [team] = Object.values(await tour(page, [`Teams > ${world.A1}`]));
    expect(team).to.have.members(MEMBER_CONTROLS);
    await press(page, "Add member");
    await submit(page, "Add member", { "Email or user id": world.b1 });
    expect(await page.getByRole("dialog").getByRole("alert").innerText()).to.include(
      "Ask a platform admin to add them",
    );
    expect(await page.getByLabel("Email or user id").inputValue()).to.equal(world.b1);
  });

  it("lets an internal_user manage their own keys, and nobody else's anything", async () => {
    const page = await as("u1");
    expect(await menuOf(page)).to.eql(MEMBER_MENU);
    await expectTour(page, {
      Teams: [],
      [`Organizations > ${world.A}`]: [],
      [`Teams > ${world.A1}`]: [],
      "My keys": ["Create key", "Rotate", "Delete"],
    });
    expect(await rowsOf(page, "Keys")).to.have.length(1);
    await expectRefused(page, "/ui/audit");
    await expectRefused(page, `/ui/user?id=${world.u2}`);
  });

  it("shows an internal_user_viewer their own key, and why they can't make another", async () => {
    const page = await as("iv");
    expect(await menuOf(page)).to.eql(MEMBER_MENU);
    await expectTour(page, { [`Teams > ${world.A1}`]: [], "My keys": [] });
    expect(await rowsOf(page, "Keys")).to.have.length(1);
    expect(await page.getByRole("main").innerText()).to.include("read_only");
    await follow(page, `${world.tag}-iv`);
    expect(await controlsOf(page)).to.eql(["Show table", "Export CSV"]);
  });

  it("follows a change of role, and a block, without a reload", async () => {
    const page = await as("u3");
    await ok(world.master.post("/user/update", { user_id: world.u3, user_role: "proxy_admin_viewer" }));
    await goTo(page, "My models");
    await goTo(page, "Audit log");
    await ok(world.master.post("/user/update", { user_id: world.u3, blocked: true }));
    await page.getByRole("link", { name: "Users" }).click();
    await page.getByRole("heading", { name: "Sign in" }).waitFor();
    expect(await page.content()).to.not.include(world.tag);
  });
});
