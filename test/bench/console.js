// The console's lists on the large database, in a browser: from following a link to a list until its rows show.
// The console is loaded afresh before each, so that it remembers no name and no permission.
/* global document, MutationObserver */
import { chromium } from "playwright-core";
import { visit } from "../support/browser.js";
import { findProgram } from "../support/programs.js";
import { median } from "./load.js";
import { printTable, target } from "./report.js";
import { MODEL } from "./traffic.js";
import { each, filled, viewersOf } from "./viewers.js";

const TARGET_MS = 1000;
/** A page without rows. */
const START = "access";
/** This list has no address of its own. */
const WHO_MAY = "access?tab=who+may";

const PLATFORM = ["platform_admin"];
const ADMINS = [...PLATFORM, "org_admin"];
const ALL = [...ADMINS, "member"];

/** Each list that the menu offers to these people. A search is for something that they all can find. */
const LISTS = [
  ...each(ADMINS, "overview", "", "by=team", "by=user", "by=key", "by=tag", "tag=cc-0"),
  ...each(["member"], "my-keys", ""),
  ...each(["member"], "my-spend", "", "tab=calls"),
  ...each(ALL, "my-models", ""),
  ...each(ALL, "requests", ""),
  ...each(ADMINS, "organizations", ""),
  ...each(ADMINS, "organization?id=ORG", "", "tab=keys", "tab=teams", "tab=spend", "tab=calls"),
  ...each(ADMINS, "teams", ""),
  ...each(ALL, "team?id=TEAM", ""),
  ...each(ADMINS, "team?id=TEAM", "tab=keys", "tab=calls"),
  ...each(ADMINS, "users", "", "search=user-201", "sort=name"),
  ...each(ADMINS, "user?id=USER", "", "tab=memberships"),
  ...each(ADMINS, "keys", "", "search=user-201", "sort=spend&order=desc", "sort=owner"),
  ...each(PLATFORM, "catalog", ""),
  ...each(PLATFORM, "budgets", "", "tab=customers"),
  ...each(ADMINS, "calls", "", "search=user-201", "status=failure", "sort=spend&order=desc", "tag=cc-0"),
  ...each(ADMINS, "audit", "", "search=user-201"),
  ...each(ADMINS, "access?tab=review", "", "search=user-201"),
  ...each(ADMINS, WHO_MAY, ""),
];

export const consoleLists = (dialect) => async (stage) => {
  const executablePath = findProgram("chromium");
  if (!executablePath) throw new Error("The rows console-* need Chromium.");
  const gateway = await stage.regogate(dialect, stage.size);
  const keys = await viewersOf(gateway);
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
  const times = [];
  try {
    const pages = {};
    for (const viewer of ALL) pages[viewer] = await signIn(browser, gateway, keys[viewer]);
    for (const [viewer, address] of LISTS) {
      const taken = [];
      while (taken.length < stage.rounds) taken.push(await timeList(pages[viewer], address));
      times.push(median(taken));
    }
  } finally {
    await browser.close();
  }
  printTable(
    `The console's lists on the large database, ${dialect}`,
    ["Viewer", "Address", "Median ms"],
    LISTS.map(([viewer, address], index) => [viewer, `\`/ui/${address}\``, times[index]]),
  );
  const slow = times.filter((ms) => ms >= TARGET_MS).length;
  return target(`Console lists, of ${LISTS.length}, that take 1 s or more: ${dialect}`, slow, "", { under: 1 });
};

async function signIn(browser, { port }, key) {
  const context = await browser.newContext({ baseURL: `http://127.0.0.1:${port}`, reducedMotion: "reduce" });
  const answer = await context.request.post("/auth/login", { data: { key }, headers: { "x-regogate-console": "1" } });
  if (!answer.ok()) throw new Error(`Signing in failed: ${await answer.text()}`);
  return context.newPage();
}

async function timeList(page, address) {
  await visit(page, `/ui/${address === WHO_MAY ? WHO_MAY : START}`);
  if (address === WHO_MAY) await page.getByLabel("Which model").fill(MODEL);
  const { ms, failure } = await page.evaluate(clickAndWatch, address === WHO_MAY ? null : `/ui/${filled(address)}`);
  if (failure) throw new Error(`/ui/${address}: ${failure}`);
  return ms;
}

/**
 * Runs in the page. It follows a link, or else sends the page's form. It is done when the rows are there, or an error
 * is, and nothing is loading, not even a name.
 */
function clickAndWatch(href) {
  const find = (selector) => document.querySelector(selector);
  const link = href && document.body.appendChild(Object.assign(document.createElement("a"), { href }));
  const began = performance.now();
  (link ?? find("main form [type=submit]")).click();
  return new Promise((resolve) => {
    new MutationObserver(() => {
      if (find("[aria-busy=true]")) return;
      const failure = find("main [role=alert]")?.textContent;
      if (failure || find("main tbody tr, main .requests > :not(.empty)"))
        resolve({ ms: performance.now() - began, failure });
    }).observe(document, { subtree: true, childList: true, attributes: true });
    setTimeout(() => resolve({ failure: "No rows came within two minutes." }), 120_000);
  });
}
