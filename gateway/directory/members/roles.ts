import { invalid } from "../../../shared/errors.js";
import type { Scope } from "../../../shared/policy-input.js";
import type { Transaction } from "../transaction.js";

/** The policy knows which roles there are, their other spellings, and which is the default. */
export async function roleIn(
  tx: Transaction,
  scope: Scope,
  requested: string | null | undefined,
  param: string,
): Promise<string> {
  const { roles, aliases, default: byDefault } = (await tx.access.roleTable())[scope];
  const name = requested ?? byDefault;
  const role = (Object.hasOwn(aliases, name) ? aliases[name] : undefined) ?? name;
  if (Object.hasOwn(roles, role)) return role;
  throw invalid(param, `must be one of the ${scope} roles: ${Object.keys(roles).join(", ")}.`);
}
