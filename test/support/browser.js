// Drives the console in the machine's Chromium. Without one the suite is skipped by name, or fails when CI=true.
//
//   describeInBrowser("the keys page", (browser) => {
//     it("…", async () => {
//       const page = await browser.signedIn(gateway, key);   // or browser.open(gateway), for a stranger
//       await goTo(page, "My keys");
//     });
//   });
//
// Each page has cookies of its own, and is closed after its test. The test fails if the page threw an error, broke its
// content security policy or asked another host for anything.
import axe from "axe-core";
import { expect } from "chai";
import { chromium } from "playwright-core";
import { describeOnPostgres } from "./databases.js";
import { describeWith } from "./programs.js";

const WAIT_MS = 30_000;

export function describeInBrowser(title, body) {
  describeWith("chromium", title, function (executablePath) {
    this.timeout(180_000);
    let instance;
    const contexts = [];
    const faults = [];

    before(
      async () => (instance = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] })),
    );
    after(() => instance?.close());
    afterEach(async () => {
      await Promise.all(contexts.splice(0).map((context) => context.close()));
      expect(faults.splice(0)).to.eql([]);
    });

    async function newPage(gateway, options) {
      const context = await instance.newContext({ baseURL: gateway.url, reducedMotion: "reduce", ...options });
      contexts.push(context);
      context.setDefaultTimeout(WAIT_MS);
      const page = await context.newPage();
      page.on("pageerror", (error) => faults.push(error.stack));
      page.on(
        "console",
        (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
      );
      page.on("request", (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()));
      return page;
    }

    body({
      async open(gateway, path = "/ui/", options = {}) {
        return visit(await newPage(gateway, options), path);
      },
      async signedIn(gateway, key, path = "/ui/", options = {}) {
        const page = await newPage(gateway, options);
        const answer = await page.request.post("/auth/login", {
          data: { key },
          headers: { "x-regogate-console": "1" },
        });
        expect(answer.status()).to.equal(200);
        return visit(page, path);
      },
      /** Through the page of `startIdentityProvider`. */
      async signedOn(gateway, account, path = "/ui/", options = {}) {
        const page = await newPage(gateway, options);
        await page.goto(`/sso/start?${new URLSearchParams({ return_to: path })}`);
        await page.getByLabel("Account").fill(account);
        await press(page, "Continue");
        await settled(page);
        return page;
      },
    });
  });
}

/** For tests whose gateway takes the `database` that `body` is given second. */
export function describeInBrowserOnPostgres(title, body) {
  describeOnPostgres("on PostgreSQL", (database) => describeInBrowser(title, (browser) => body(browser, database)));
}

export async function visit(page, path) {
  await page.goto(path);
  await settled(page);
  return page;
}

/** Whatever is loading says so with `aria-busy`, from its first render. */
export async function settled(page) {
  await page.locator("body:has(h1):not(:has([aria-busy=true]))").waitFor({ state: "attached" });
}

export async function goTo(page, label) {
  await page.getByRole("navigation", { name: "Main" }).getByRole("link", { name: label, exact: true }).click();
  await page.getByRole("heading", { level: 1, name: label, exact: true }).waitFor();
  await settled(page);
}

export async function follow(page, name) {
  await page.getByRole("main").getByRole("link", { name, exact: true }).first().click();
  await settled(page);
}

/** `within` is a page or a part of one. */
export function press(within, name) {
  return within.getByRole("button", { name, exact: true }).click();
}

/** Fills in the open dialog by its labels, submits it, and waits for the outcome. */
export async function submit(page, button, fields = {}) {
  const dialog = page.getByRole("dialog");
  for (const [label, value] of Object.entries(fields)) {
    const field = dialog.getByLabel(label, { exact: true });
    if (await field.evaluate(({ tagName }) => tagName === "SELECT")) await field.selectOption({ label: value });
    else await field.fill(value);
  }
  await press(dialog, button);
  await settled(page);
}

/** Chooses an entry in a combo box that searches. */
export async function pick(within, label, text) {
  await within.getByRole("combobox", { name: label, exact: true }).fill(text);
  await within.getByRole("listbox").getByRole("option", { name: text }).click();
}

/** The text of each cell, row by row. */
export function rowsOf(page, name) {
  return page
    .getByRole("table", { name, exact: true })
    .locator("tbody tr")
    .evaluateAll((rows) =>
      rows.map(({ cells }) => [...cells].map((cell) => cell.innerText.replace(/\s+/g, " ").trim())),
    );
}

/** What axe rates serious or critical on the page as it stands, and sideways scrolling. */
export async function barriers(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  return page.evaluate(async () => {
    const { violations } = await window.axe.run({ resultTypes: ["violations"] });
    const { scrollWidth, clientWidth } = document.documentElement;
    return [
      ...violations
        .filter(({ impact }) => impact === "serious" || impact === "critical")
        .map(({ id, nodes }) => `${location.pathname}: ${id} at ${nodes[0].html}`),
      ...(scrollWidth > clientWidth ? [`${location.pathname}: wider than the screen`] : []),
    ];
  });
}
