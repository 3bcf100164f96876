import { openAuthority } from "../../pdp/authority.js";
import type { Config } from "../config/config.js";
import { assertDefaultRoles } from "../config/defaults.js";
import { assertRolesKnown } from "../config/oidc.js";
import { authorityOptions } from "../config/policy.js";
import { readSetup, whyOnlyLoopback } from "../config/setup.js";
import { listModels } from "./banner.js";
import { readArguments, UsageError } from "./usage.js";

export async function configCommand(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({
    args,
    options: { config: { type: "string", short: "c" } },
    allowPositionals: true,
  });
  if (positionals.join(" ") !== "check") throw new UsageError("The form is: regogate config check [--config FILE]");

  const { config, masterKey, notices } = await readSetup(values.config, process.env);
  await checkPolicy(config);
  const names = new Set(config.models.model_list?.map(({ model_name }) => model_name));
  const verdict = `The configuration is valid. Models: ${listModels([...names])}`;
  const lines = [...notices, whyOnlyLoopback(masterKey), verdict].filter((line) => line !== undefined);
  process.stdout.write(`${lines.join("\n")}\n`);
  return 0;
}

/** A bundle that can't be loaded stops a start, as does a role that it lacks. No decision is logged, or asked remotely. */
async function checkPolicy({ policy, directory, signIn, defaults }: Config): Promise<void> {
  const options = authorityOptions(policy, directory, undefined);
  const namesRoles = signIn.oidc ?? defaults.user.user_role ?? defaults.user.teams;
  if (options.remote || !(options.bundle ?? options.shadow ?? namesRoles)) return;
  const authority = await openAuthority({ ...options, decisionLog: undefined });
  try {
    await assertRolesKnown(signIn, authority);
    assertDefaultRoles(defaults, await authority.roleTable());
  } finally {
    await authority.close();
  }
}
