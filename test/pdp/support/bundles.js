// Builds bundles with the real `opa`.
//
//   const file = buildBundle(opa, { files: { "a.rego": "…" }, entrypoints: ["a/allow"] });
//   const file = stubBundle(opa, { revision: "r1", decision: 'decision := {"allow": true, "reasons": []}' });
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { builtOnce } from "../../support/built-once.js";
import { ROOT } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";

export const POLICIES = join(ROOT, "policies");

const VERSION = parse(readFileSync(join(POLICIES, "regogate/vocabulary/data.yaml"), "utf8")).tables.version;

export const ALLOW = 'decision := {"allow": true, "reasons": []}';
export const DENY = 'decision := {"allow": false, "reasons": [{"code": "closed", "message": "Closed."}]}';

export function buildBundle(opa, { files, entrypoints = [], revision, args = [] }) {
  const flags = [...entrypoints.flatMap((name) => ["-e", name]), ...(revision ? ["-r", revision] : []), ...args];
  const built = builtOnce([opa, files, flags], (folder) => {
    const output = join(folder, "bundle.tar.gz");
    execFileSync(opa, ["build", "-t", "wasm", "-o", output, ...flags, "-b", "."], { cwd: scratchFolder(files) });
  });
  return join(scratchFolder({ "bundle.tar.gz": readFileSync(join(built, "bundle.tar.gz")) }), "bundle.tar.gz");
}

/** Regogate's entrypoints, of which only the decision does anything. It builds much faster than the real rules. */
export function stubBundle(opa, { decision, files, ...options }) {
  const others = ["scopes", "key_draft", "update_actions", "role_table"];
  const rego = [
    "package regogate",
    decision,
    `rules_version := ${VERSION}`,
    ...others.map((name) => `${name} := "nonsense"`),
  ].join("\n\n");
  return buildBundle(opa, {
    files: { "regogate.rego": rego, ...files },
    entrypoints: ["decision", "rules_version", ...others].map((name) => `regogate/${name}`),
    ...options,
  });
}
