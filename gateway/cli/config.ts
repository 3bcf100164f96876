import { openAuthority } from "../../pdp/authority.js";
import { servedNames, type Config } from "../config/config.js";
import { assertRolesKnown } from "../config/oidc.js";
import { authorityOptions } from "../config/policy.js";
import { listModels } from "./banner.js";
import { readSetup, whyOnlyLoopback } from "./environment.js";
import { readArguments, UsageError } from "./usage.js";

export async function configCommand(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({
    args,
    options: { config: { type: "string", short: "c" } },
    allowPositionals: true,
  });
  if (positionals.join(" ") !== "check") throw new UsageError("The form is: regogate config check [--config FILE]");

  const { config, masterKey, notices } = await readSetup(values.config);
  await loadBundles(config);
  const verdict = `The configuration is valid. Models: ${listModels(servedNames(config))}`;
  const lines = [...notices, whyOnlyLoopback(masterKey), verdict].filter((line) => line !== undefined);
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}

/** A bundle that can't be loaded stops a start. The check writes no decision log, and asks no remote PDP. */
async function loadBundles({ policy, directory, signIn }: Config): Promise<void> {
  const options = authorityOptions(policy, directory, undefined);
  if (options.remote || (options.bundle ?? options.shadow ?? signIn.oidc) === undefined) return;
  const authority = await openAuthority({ ...options, decisionLog: undefined });
  await assertRolesKnown(signIn, authority).finally(() => authority.close());
}
