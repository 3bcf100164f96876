// Takes a view's pictures, and finds what is wrong with each.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { barriers } from "../../support/browser.js";
import { ROOT } from "../../support/cli.js";

export const FOLDER = join(ROOT, "screenshots");

/** The dark one has about the narrowest window that still has the menu at its side. The last one stays. */
const LOOKS = {
  phone: { colorScheme: "light", width: 375, height: 740 },
  dark: { colorScheme: "dark", width: 1000, height: 720 },
  light: { colorScheme: "light", width: 1280, height: 720 },
};

/** The rest of a long list shows nothing new. */
const TALLEST = 2000;

/** Runs in the page. Only what is too long for any line may break. */
function layoutFaults() {
  const faults = [];
  const shown = document.querySelector("dialog") ?? document.body;
  const texts = document.createTreeWalker(shown, NodeFilter.SHOW_TEXT);
  const range = document.createRange();
  while (texts.nextNode()) {
    const text = texts.currentNode;
    if (text.parentElement.closest("pre, code, .unseen")) continue;
    for (const { 0: word, index } of text.data.matchAll(/(?<!\S)[\w$.,]{2,16}(?!\S)/g)) {
      range.setStart(text, index);
      range.setEnd(text, index + word.length);
      if (new Set([...range.getClientRects()].map(({ top }) => top)).size > 1) faults.push(`"${word}" breaks`);
    }
  }
  const menu = document.querySelector(".sidebar:not(.open)");
  if (menu && menu.scrollHeight > menu.clientHeight) faults.push("the menu scrolls");
  for (const table of shown.querySelectorAll(".scrolls:has(.records)")) {
    if (table.scrollWidth > table.clientWidth) faults.push(`the table ${table.ariaLabel} scrolls sideways`);
  }
  return faults;
}

/** The pictures go to screenshots/FOLDER, each view's with its text, which is easier to search and to compare. */
export function cameraFor(page, folder) {
  mkdirSync(join(FOLDER, folder), { recursive: true });
  const [faults, taken] = [[], new Set()];
  async function shoot(name, looks = Object.keys(LOOKS)) {
    const path = join(FOLDER, folder, name.toLowerCase().replace(/\W+/g, "-"));
    const fullPage = (await page.getByRole("dialog").count()) === 0;
    taken.add(name);
    await page.mouse.move(0, 0);
    for (const look of looks) {
      const { colorScheme, ...viewport } = LOOKS[look];
      await Promise.all([page.emulateMedia({ colorScheme }), page.setViewportSize(viewport)]);
      const found = [...(await barriers(page)), ...(await page.evaluate(layoutFaults))];
      faults.push(...found.map((fault) => `${name}, ${look}: ${fault}`));
      await page.evaluate(() => scrollTo(0, 0));
      await page.screenshot({
        path: `${path}.${look}.png`,
        fullPage,
        clip: { x: 0, y: 0, ...viewport, height: TALLEST },
      });
    }
    writeFileSync(`${path}.txt`, await page.getByRole(fullPage ? "main" : "dialog").innerText());
  }
  return { shoot, folder, taken, faults };
}
