/** The slips that leave an effect without any. */
import { builtInAction } from "../../shared/actions.js";
import { EFFECTS_PACKAGE, HOUSE_PACKAGE, type RegoModule, type RegoWarning } from "./modules.js";

export const EFFECT_RULES = ["grant", "set_params", "warn", "allow"];

const HEADS = new RegExp(`^(?:default +)?(${EFFECT_RULES.join("|")})\\b`, "gm");

/** A rule goes on until a line begins with another. */
const GRANT_RULES = /^grant\b.*(?:\r?\n(?:[ \t}\])].*)?)*/gm;
const ALLOW_RULES = new RegExp(GRANT_RULES.source.replace("grant", "allow"), "gm");

export function hasGrants({ name, code }: RegoModule): boolean {
  return name === EFFECTS_PACKAGE && code.search(GRANT_RULES) >= 0;
}

/** Such as a misspelt package, or an example that was copied as it is. A package that another file reads is a helper. */
export function strayEffects({ path, name, code }: RegoModule, modules: RegoModule[]): RegoWarning[] {
  const isRead = modules.some((other) => other.path !== path && other.code.includes(`data.${name}`));
  if (name === EFFECTS_PACKAGE || name === HOUSE_PACKAGE || isRead) return [];
  return [...code.matchAll(HEADS)].map(({ 1: rule, index }) => ({
    index,
    message: `nothing reads the ${rule} of package ${name}. Use package ${EFFECTS_PACKAGE}.`,
  }));
}

export function grantsByResource({ name, code }: RegoModule): RegoWarning[] {
  if (name !== EFFECTS_PACKAGE) return [];
  const message =
    "a list asks for grants without a resource, so it won't show what this grant reaches. " +
    "Read input.principal and input.context instead.";
  return [...code.matchAll(GRANT_RULES)].flatMap(({ 0: rule, index }) => {
    const at = rule.search(/\binput\.resource\b/);
    return at < 0 ? [] : [{ index: index + at, message }];
  });
}

export function idleAllows({ name, code }: RegoModule): RegoWarning[] {
  if (name !== EFFECTS_PACKAGE) return [];
  return [...code.matchAll(ALLOW_RULES)].flatMap(({ 0: rule, index }) => {
    if (/^allow(?: +contains\b|[[.])/.test(rule)) {
      return [{ index, message: "allow grants only when it is true, and this makes it a set or an object." }];
    }
    const action = /\binput\.action *== *"([^"]+)"/.exec(rule)?.[1] ?? "";
    if (builtInAction(action)?.since !== 1) return [];
    return [{ index, message: `allow never grants a built-in action such as ${action}. Use a role, or a grant.` }];
  });
}
