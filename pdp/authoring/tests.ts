/** Runs a policy's own tests. */
import { join } from "node:path";
import { arrayOf, objectWith } from "../../shared/json-schema.js";
import { tryParseJson } from "../../shared/json.js";
import { isValid } from "../../shared/validate.js";
import { modulesOf } from "./modules.js";
import { inScratchFolder, type OpaResult } from "./opa.js";
import type { Policy } from "./sources.js";

interface TestResult {
  name: string;
  location: { file: string; row: number };
  fail?: boolean;
  error?: object;
}

const TestResults = arrayOf(
  objectWith<TestResult>({
    name: { type: "string" },
    location: objectWith({ file: { type: "string" }, row: { type: "integer" } }),
  }),
);

/** OPA's own limit of 5 seconds would fail a test on a busy machine. */
export function runTests(opa: string, { folder, files }: Policy, ...flags: string[]): Promise<OpaResult> {
  return inScratchFolder(opa, folder, files, (scratch) => scratch.opa("test", "--timeout", "60s", ...flags, "."));
}

/** A warning for each test that fails. */
export async function failingTests(opa: string, policy: Policy): Promise<string[]> {
  if (!modulesOf(policy.files).some(({ code }) => /^\s*test_/m.test(code))) return [];
  const { ok, output } = await runTests(opa, policy, "--format", "json");
  if (ok) return [];
  const results = tryParseJson(output);
  const failed = isValid(TestResults, results) ? results.filter(({ fail, error }) => fail ?? error) : [];
  if (failed.length === 0) return [`The tests can't be run:\n${output}`];
  return failed.map(
    ({ name, location }) => `${join(policy.folder, location.file)}:${location.row}: the test ${name} fails.`,
  );
}
