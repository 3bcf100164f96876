import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");

describe("the cookbook", () => {
  it("shows the rules as they ship", () => {
    const recipes = [...read("docs/policy-cookbook.md").matchAll(/\]\((\S+\.rego)\)\)\n\n```rego\n(.*?)```/gs)];
    expect(recipes.length).to.be.above(8);
    for (const [, path, shown] of recipes) {
      expect(shown, path).to.equal(read("docs", path).replace(/^package .*\n\n|^# METADATA\n(#.*\n)+/gm, ""));
    }
  });
});
