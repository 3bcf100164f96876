// A copy of the built package as a later release might be, for tests of what an upgrade does to a deployment.
//
//   the action fleet:manage     a use, on the platform, which only a platform role gives. Both platform admins' roles
//                               hold it, and the routes of shared budgets ask for it
//   the resource type vehicle
//   the platform role auditor   holds audit:read
//   regogate/update_actions     stands for a new entrypoint
//   tpm_limit                   stands for a new limit
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT, runCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { unbundledMain } from "../support/unbundled.js";

export const LATER = 99;

export async function laterRelease(opa) {
  const root = scratchFolder();
  for (const path of ["dist", "policies", "package.json", ".ci/vocabulary.js"]) {
    // A build would run the tests of the built-in rules, which know nothing of what is added here.
    const filter = (file) => !/_test\.rego$|\.d\.ts$|\/bundled-/.test(file);
    cpSync(join(ROOT, path), join(root, path), { recursive: true, filter });
  }
  const main = join(root, "dist/gateway/cli/main.js");
  writeFileSync(main, unbundledMain());
  symlinkSync(join(ROOT, "node_modules"), join(root, "node_modules"));
  const read = (path) => readFileSync(join(root, path), "utf8");
  function edit(path, pattern, replacement) {
    expect(read(path), path).to.match(pattern);
    writeFileSync(join(root, path), read(path).replace(pattern, replacement));
  }

  const action = `"fleet:manage": { class: "use", on: ["platform"], platform_only: true, since: ${LATER} },`;
  edit("dist/shared/actions.js", /RULES_VERSION = \d+/, `RULES_VERSION = ${LATER}`);
  edit("dist/shared/actions.js", /const ACTIONS = \{/, `$& ${action}`);
  edit("dist/shared/actions.js", /const RESOURCE_TYPES = \{/, `$& vehicle: { within: [], since: ${LATER} },`);
  edit("dist/pdp/results.js", /(update_actions": \{ since:) 1/, `$1 ${LATER}`);
  edit("dist/shared/limits.js", /(tpm_limit: \{.*since:) 1/, `$1 ${LATER}`);
  for (const file of readdirSync(join(root, "dist/gateway"), { recursive: true })) {
    const path = `dist/gateway/${file}`;
    if (path.endsWith(".js") && read(path).includes('"budget:manage"'))
      edit(path, /"budget:manage"/g, '"fleet:manage"');
  }
  const roles = "policies/regogate/roles/data.yaml";
  const auditor = `auditor: { actions: [audit:read], own: [], read_only: false, since: ${LATER} }`;
  edit(roles, /( +)- budget:manage\n/, "$&$1- fleet:manage\n");
  edit(roles, /( +)proxy_admin_viewer:\n( +actions: \[)/, `$1${auditor}\n$&fleet:manage, `);

  execFileSync(process.execPath, [join(root, ".ci/vocabulary.js")]);
  const bundle = join(root, "policies/bundle.tgz");
  const built = await runCli(["policy", "build", "policies", "--out", bundle], { main, cwd: root, env: { OPA: opa } });
  expect(built.code, built.output).to.equal(0);
  return { main, bundle };
}
