// What the tests of the costly facts share.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { builtOnce } from "../support/built-once.js";
import { ROOT } from "../support/cli.js";
import { decisionsOf } from "../support/decision-log.js";
import { MASTER_KEY } from "../support/gateway.js";
import { BUILT_IN, filesOf, repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { SPELLINGS } from "./spellings.js";

export const SIGNING_KEY = "a-shared-secret-for-signing-bundles";

/** The files of the signed bundle that `policy build` makes of these house rules, given by their paths. */
export function built(opa, sources) {
  const folder = builtOnce(["inputs", sources], (cwd) => {
    const policy = (...args) =>
      execFileSync(process.execPath, [join(ROOT, "dist/gateway/cli/main.js"), "policy", ...args], {
        cwd,
        env: { OPA: opa },
      });
    policy("init", "rules");
    rmSync(join(cwd, "rules/custom"), { recursive: true });
    for (const [path, text] of Object.entries({ ...sources, "../../key": SIGNING_KEY })) {
      mkdirSync(dirname(join(cwd, "rules/custom", path)), { recursive: true });
      writeFileSync(join(cwd, "rules/custom", path), text);
    }
    policy("build", "rules", "--out", "bundle.tgz", "--signing-key", "key", "--signing-alg", "HS256");
  });
  return filesOf(readFileSync(join(folder, "bundle.tgz")));
}

/** A key whose metadata has a `region` calls only there. It is written the way that fails open on an absent field. */
const REGION_RULE = `package regogate.custom

deny contains {"code": "wrong_region", "message": $"It is not in {region}."} if {
	input.action == "model:invoke"
	region := input.principal.key.metadata.region
	not startswith(lower(input.resource.deployment.region), region)
}
`;

/** The model `guarded` needs a claim, a header and a tool server. */
const GUARD_RULE = `package regogate.custom

deny contains {"code": code, "message": "No."} if {
	input.action == "model:invoke"
	input.resource.id == "guarded"
	some code in {"group", "header", "server"} - _met
}

_met contains "group" if "staff" in input.principal.claims.groups

_met contains "header" if input.context.headers["x-zone"] == "office"

_met contains "server" if {
	some tool in input.context.params.tools
	tool.server_url == "https://mcp.example.com/"
}
`;

export const houseRules = (opa) => built(opa, { "region.rego": REGION_RULE, "guard.rego": GUARD_RULE, ...SPELLINGS });

let revisions = 0;

/** With the built-in data too, the built-in module would be known to read nothing. */
const OTHER_DATA = JSON.stringify({ ...JSON.parse(BUILT_IN["data.json"]), custom: { edited: true } });

/** The built-in rules, with a note that says that they read these paths, or with none. */
export function noting(input_reads, wasm = BUILT_IN["policy.wasm"]) {
  const regogate = { input_reads, wasm_sha256: createHash("sha256").update(wasm).digest("hex") };
  const revision = `r${++revisions}`;
  const manifest = { revision, metadata: input_reads && { regogate } };
  return { revision, archive: repack({ ".manifest": JSON.stringify(manifest), "data.json": OTHER_DATA }) };
}

export function replaceFile(path, content) {
  writeFileSync(`${path}.next`, content);
  renameSync(`${path}.next`, path);
}

/** For a gateway that polls `live.tgz`. */
export async function serveBundle(gateway, { revision, archive }) {
  replaceFile(join(gateway.cwd, "live.tgz"), archive);
  await until(async () => (await ok(gateway.as(MASTER_KEY).get("/policy/info"))).revision === revision);
}

/** The inputs that the decision log has of a request, which must succeed. */
export async function inputsOf(gateway, pending) {
  await ok(pending);
  return (await decisionsOf(gateway, (await pending).headers["x-request-id"])).map(({ input }) => input);
}

export function codesOf({ status, body }) {
  return [status, ...(body.error?.reasons ?? []).map(({ code }) => code)];
}
