// `make screenshots`: every page and tab as every role, and every dialog that they open, in light, dark and on a phone.
// It fails on what axe rates serious, on sideways scrolling, on a broken word and on a menu that doesn't fit.
//
//   make screenshots ROLES=member,org_admin PAGES="keys|requests"
//
// The README's picture is a copy of screenshots/readme/console.png.
import { join } from "node:path";
import { expect } from "chai";
import { describeInBrowser, follow, goTo, pick, press, settled, submit, visit } from "../../support/browser.js";
import { MASTER_KEY, startGateway } from "../../support/gateway.js";
import { describeWith } from "../../support/programs.js";
import { cameraFor, FOLDER } from "./camera.js";
import { startBusyCompany } from "./company.js";

/** Each with the name of the key that signs in. */
const ROLES = {
  proxy_admin: "pat-laptop",
  member: "ben-laptop",
  org_admin: "ada-laptop",
  team_admin: "tom-laptop",
  proxy_admin_viewer: "val-laptop",
  internal_user_viewer: "ivy-laptop",
  finance: "fay-laptop",
  security_officer: "sam-laptop",
  service_key: "ci",
  master_key: undefined,
};

/** The row of each list whose own page is shown. */
const ROWS = { Organizations: "Product", Teams: "Research", Users: "Ben", Keys: "notebook", "My keys": "evaluation" };

const isWanted = (role) => !process.env.ROLES || process.env.ROLES.split(",").includes(role);
const PAGES = new RegExp(process.env.PAGES ?? "", "i");

/** The dialogs of the other roles are among theirs. */
const ROLES_WITH_DIALOGS = ["proxy_admin", "team_admin", "member"];

/** Runs in the page. A list's rows have the same dialogs, but for settings and for calls that ended differently. */
function nameDialogs(buttons, [title, view]) {
  return buttons.map((button) => {
    const [table, row] = [button.closest("table")?.ariaLabel, button.closest("tr")];
    const sort = { Settings: "strong", Calls: ".badge", "Audit records": ".badge" }[table];
    const place = table ?? (button.closest(".page-header") ? title : view);
    return `dialog ${place} ${button.innerText} ${sort ? row.querySelector(sort).innerText : ""}`.trim();
  });
}

async function shootDialogs(page, { shoot, folder, taken }, names) {
  if (!ROLES_WITH_DIALOGS.includes(folder)) return;
  const buttons = page.locator("main [aria-haspopup=dialog]");
  for (const [index, name] of (await buttons.evaluateAll(nameDialogs, names)).entries()) {
    if (taken.has(name)) continue;
    await buttons.nth(index).click();
    await settled(page);
    await shoot(name);
    await page.keyboard.press("Escape");
  }
}

async function shootTabs(page, camera, title) {
  const tabs = page.getByRole("navigation", { name: "Sections" }).getByRole("link");
  const views = (await tabs.allInnerTexts()).map((tab) => `${title} ${tab}`);
  for (const [index, view] of (views.length > 0 ? views : [title]).entries()) {
    if (!PAGES.test(view)) continue;
    if (index > 0) await tabs.nth(index).click();
    await settled(page);
    await camera.shoot(view);
    await shootDialogs(page, camera, [title, view]);
  }
}

async function shootMenu(page, camera) {
  const links = page.getByRole("navigation", { name: "Main" }).getByRole("link");
  for (const [index, label] of (await links.allInnerTexts())
    .map((text) => /^[a-z ]+/i.exec(text)[0].trim())
    .entries()) {
    const open = () =>
      links
        .nth(index)
        .click()
        .then(() => settled(page));
    await open();
    await shootTabs(page, camera, label);
    if (!(label in ROWS)) continue;
    await open();
    if ((await page.getByRole("main").getByRole("link", { name: ROWS[label], exact: true }).count()) === 0) continue;
    await follow(page, ROWS[label]);
    await shootTabs(page, camera, `${label} one`);
  }
}

describeWith("opa", "screenshots", (opa) => {
  describeInBrowser("of the console", (browser) => {
    let company;
    before(async () => (company = await startBusyCompany(opa)));
    after(() => company.stop());
    const as = (role, path) => browser.signedIn(company.gateway, company.keys[ROLES[role]]?.key ?? MASTER_KEY, path);

    function sweep(folder, open, walk) {
      if (!isWanted(folder)) return;
      it(folder, async () => {
        const page = await open();
        const camera = cameraFor(page, folder);
        await walk(page, camera);
        expect(camera.faults).to.eql([]);
      }).timeout(0);
    }

    for (const role of Object.keys(ROLES)) sweep(role, () => as(role), shootMenu);

    sweep(
      "answers",
      () => as("proxy_admin", "/ui/access"),
      async (page, { shoot }) => {
        const pressed = (name) => press(page, name).then(() => settled(page));
        await pick(page, "User", "Ben");
        await page.getByLabel("Which model").fill("o3");
        await pressed("Check");
        await shoot("dry run");
        await follow(page, "Who may");
        await page.getByLabel("Which model").fill("o3");
        await page.locator("main form [type=submit]").click();
        await settled(page);
        await shoot("who may");
        await visit(page, "/ui/audit?tab=tampering");
        await pressed("Check the chain");
        await shoot("chain");
        await goTo(page, "Playground");
        await page.getByLabel("Message").fill("Say hello.");
        await pressed("Send");
        await shoot("chat");
        await goTo(page, "My keys");
        await pressed("Create key");
        await page.getByText("Rate limits and more").click();
        await submit(page, "Create key", { Name: "pat-laptop" });
        await shoot("refused form");
        await submit(page, "Create key", { Name: "script" });
        await shoot("secret");
        await visit(page, "/ui/team?id=gone");
        await shoot("missing team");
        await page.getByRole("combobox", { name: "Find anything" }).fill("ex");
        await page.getByRole("listbox").waitFor();
        await shoot("finder");
        await page.keyboard.press("Escape");
        await page.setViewportSize({ width: 375, height: 740 });
        await press(page, "Menu");
        await shoot("menu", ["phone"]);
      },
    );

    sweep(
      "stranger",
      () => browser.open(company.gateway),
      async (page, { shoot }) => {
        await shoot("sign in");
        const { link } = await company.post("/invitation/new", { user_id: "ben", team_id: company.team_id });
        await visit(page, link);
        await shoot("invitation");
      },
    );

    sweep(
      "readme",
      () => as("org_admin"),
      async (page) => {
        await page.setViewportSize({ width: 1280, height: 1000 });
        await page.screenshot({ path: join(FOLDER, "readme/console.png") });
      },
    );

    let empty;
    after(() => empty?.stop());
    sweep("new_installation", async () => browser.signedIn((empty = await startGateway()), MASTER_KEY), shootMenu);
  });
});
