/** A bundle holds the built-in rules of the release that made it, which may be older or newer than this program. */
import { RULES_VERSION } from "../../shared/actions.js";
import type { Reason } from "../../shared/decision.js";
import type { QueryResult } from "../bundle/load.js";
import { isResult, VERSION } from "../results.js";

const HOW_TO_UPGRADE =
  "To upgrade, run `regogate policy init DIR --upgrade` on the rules folder, then `regogate policy build DIR --out FILE`. " +
  "A remote PDP needs the upgraded rules too.";

/** Something that works only with the built-in rules of some version or later. */
export interface Feature {
  name: string;
  since: number;
}

/** Reads the answer of the entrypoint `rules_version`, which the rules of version 1 lack. */
export function versionIn({ result }: QueryResult): number {
  return isResult(VERSION, result) ? result : 1;
}

/** What to tell the operator about that answer, unless the rules are this program's own. */
export function versionWarning(answer: QueryResult): string | undefined {
  const version = versionIn(answer);
  if (version === RULES_VERSION) return undefined;
  const found = `The policy of revision ${answer.revision} has version ${version} of the built-in rules`;
  return version < RULES_VERSION
    ? `${found}, older than this Regogate's version ${RULES_VERSION}. It decides all that it decided before, ` +
        `and features that need newer rules are refused. ${HOW_TO_UPGRADE}`
    : `${found}, newer than this Regogate's version ${RULES_VERSION}. ` +
        "The actions that were added since are not built in until Regogate is upgraded.";
}

/** Why rules of a version can't serve a feature, if they can't. */
export function outdatedFor({ name, since }: Feature, version: number): Reason | undefined {
  if (version >= since) return undefined;
  const message = `${name} needs version ${since} of the built-in rules, and the policy has version ${version}.`;
  return { code: "rules_outdated", message: `${message} ${HOW_TO_UPGRADE}` };
}
