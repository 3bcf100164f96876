/** Rules that read `resource.deployment` are asked about each deployment of a model. The model is allowed if one is. */
import { isDeepStrictEqual } from "node:util";
import type { Question } from "../shared/authority.js";
import type { Decision, Reason } from "../shared/decision.js";
import type { JsonObject } from "../shared/json.js";
import type { ModelDeployment } from "../shared/policy-input.js";
import type { Inquiry } from "./gathering.js";
import { allows } from "./results.js";

/**
 * Stands in when no deployment is known. With the field absent, a rule such as `input.resource.deployment.region != "eu"`
 * would be undefined, and so refuse nothing.
 */
const UNKNOWN: ModelDeployment = { id: "", provider: "", model: "", region: "", info: {} };

/** Any question but one about calling a model stays as it is. */
export function forEachDeployment(question: Question): Question[] {
  const { action, target } = question;
  if (action !== "model:invoke" || target.type !== "model") return [question];
  const known = target.deployments?.() ?? [];
  return (known.length > 0 ? known : [UNKNOWN]).map((deployment) => ({
    ...question,
    target: { ...target, deployment },
  }));
}

/** The answer on a model's first allowed deployment, or else on its first. `parts` are those on all, if it has several. */
export type OnModel<Answer> = Answer & { parts?: { deployment: string; answer: Answer }[] };

export interface SplitInquiry extends Inquiry {
  /** Takes the answers to these questions, and gives those to the original ones. */
  join<Answer extends { result: unknown }>(answers: Answer[]): OnModel<Answer>[];
}

export function byDeployment({ caller, questions, budgets }: Inquiry): SplitInquiry {
  const groups = questions.map(forEachDeployment);
  return {
    caller,
    questions: groups.flat(),
    budgets: budgets?.flatMap((list, index) => groups[index]?.map(() => list) ?? []),
    join(answers) {
      let next = 0;
      return groups.flatMap((group) => {
        const own = answers.slice(next, (next += group.length));
        const chosen = own.find(({ result }) => allows(result)) ?? own[0];
        if (!chosen || own.length === 1) return own;
        const parts = own.map((answer, index) => ({ deployment: group[index]?.target.deployment?.id ?? "", answer }));
        return { ...chosen, parts };
      });
    },
  };
}

const OTHER_VALUE = {
  code: "invalid_effect",
  message: "set_params gives a field one value for this deployment, and another for an earlier one.",
};

/**
 * A model that is refused has the reasons against its deployments, and one that is allowed the effects of the allowed
 * ones. Any of those may get the call, so it has the fields that are set for each.
 */
export function onWholeModel(parts: { deployment: string; decision: Decision }[]): Decision {
  const refused: { id: string; reasons: Reason[] }[] = [];
  const warnings: Reason[] = [];
  let params: JsonObject | undefined;
  for (const { deployment: id, decision } of parts) {
    const { allow, reasons, set_params } = decision;
    const merged = set_params ? { ...params, ...set_params } : params;
    if (!allow) refused.push({ id, reasons });
    else if (params && !isDeepStrictEqual(merged, { ...merged, ...params }))
      refused.push({ id, reasons: [OTHER_VALUE] });
    else {
      params = merged;
      warnings.push(...(decision.warnings ?? []));
    }
  }
  const { decision } = parts.reduce((chosen, part) => (chosen.decision.allow || !part.decision.allow ? chosen : part));
  if (!decision.allow) return { ...decision, reasons: causesOf(refused.map((one) => one.reasons)) };
  return {
    ...decision,
    ...(refused.length > 0 && { refused_deployments: refused }),
    ...(params && { set_params: params }),
    ...(warnings.length > 0 && { warnings: distinct(warnings) }),
  };
}

/** What refuses every deployment is the cause, and a reason against only some of them would mislead beside it. */
function causesOf(refusals: Reason[][]): Reason[] {
  const all = distinct(refusals.flat());
  const shared = all.filter((reason) => refusals.every((some) => some.some((one) => isDeepStrictEqual(one, reason))));
  return shared.length > 0 ? shared : all;
}

function distinct(reasons: Reason[]): Reason[] {
  return [...new Map(reasons.map((reason) => [JSON.stringify(reason), reason])).values()];
}
