import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { describeWith } from "../support/programs.js";
import { call, desk } from "./rig.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const blocksOf = (page) => [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, kind, text]) => ({ kind, text }));

describeWith("opa", "the tutorial", function (opa) {
  this.timeout(180_000);

  it("works as typed", () => {
    const author = desk(opa);
    const env = { ...process.env, OPA: opa, NODE: process.execPath, MAIN: join(ROOT, "dist/gateway/cli/main.js") };
    const shell = (text) => ["-ec", `regogate() { "$NODE" "$MAIN" "$@"; }\n${text}`];
    const outputs = [];
    for (const { kind, text } of blocksOf(read("docs/policy-tutorial.md"))) {
      if (kind === "rego" || kind === "yaml") author.write(/^# (\S+)/.exec(text)[1], text);
      if (kind === "sh") outputs.push(execFileSync("sh", shell(text), { cwd: author.cwd, env, encoding: "utf8" }));
      if (kind === "text") expect(outputs.at(-1).split("\n")).to.include.members(text.trimEnd().split("\n"));
    }
    expect(outputs[1]).to.equal("PASS: 5/5\n");
    expect(outputs.at(-1)).to.include("no difference");
  });
});

describe("the input reference", () => {
  const schema = JSON.parse(read("policies/input.jsonschema"));
  const page = read("docs/policy-input.md");
  const { principal, resource, context } = schema.properties;
  const sections = { input: schema, principal, resource, context, ...schema.definitions };

  /** The paths below a node, as far as the next node that has a section of its own. */
  function pathsIn(node, prefix = "") {
    const each = node.items ?? node.additionalProperties;
    const named = Object.entries(node.properties ?? {}).flatMap(([name, child]) => [
      `${prefix}${name}`,
      ...(Object.values(sections).includes(child) ? [] : pathsIn(child, `${prefix}${name}.`)),
    ]);
    return [...named, ...(each ? pathsIn(each, `${prefix}*.`) : [])];
  }

  it("names every field of the schema, and no other", () => {
    for (const [title, node] of Object.entries(sections)) {
      const section = page.split(/^## /m).find((text) => text.startsWith(`\`${title}\``));
      const names = section.match(/^\|[^|]*/gm).flatMap((cell) => cell.match(/[^`]+(?=`[, ])/g) ?? []);
      expect(names, title).to.have.members(pathsIn(node));
    }
  });

  it("shows an input that the schema accepts, in ajv's strict mode", () => {
    const validate = new Ajv({ strict: true }).compile(schema);
    const example = JSON.parse(blocksOf(page)[0].text);
    expect(validate(example), JSON.stringify(validate.errors)).to.equal(true);
    expect(validate(call("gpt-4")), JSON.stringify(validate.errors)).to.equal(true);
    expect(validate({ ...example, context: { ...example.context, adress: "::1" } })).to.equal(false);
  });
});

describe("the page on roles", () => {
  const page = read("docs/roles.md");

  it("names every reason code of the built-in rules", () => {
    const files = readdirSync(join(ROOT, "policies/regogate"), { recursive: true });
    const rules = files
      .filter((file) => /(?<!_test)\.rego$/.test(file))
      .map((file) => read(`policies/regogate/${file}`));
    const codes = rules.join("").match(/(?<="code": ")\w+/g);
    expect(codes).to.include("not_granted");
    expect(codes.filter((code) => !page.includes(`\`${code}\``))).to.eql([]);
  });
});
