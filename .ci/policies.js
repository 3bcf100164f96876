// `make policies`: compiles the Rego into the bundle that is committed.
import { run } from "./command.js";
import { installPrograms } from "./programs.js";

const { opa } = await installPrograms(["opa"]);
const built = opa && (await run(["make", "-C", "policies", "bundle", `OPA=${opa}`], { live: true })).ok;
process.exitCode = built ? 0 : 1;
