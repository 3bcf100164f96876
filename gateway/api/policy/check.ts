import { Type } from "@sinclair/typebox";
import type { Question } from "../../../shared/authority.js";
import { fields, several } from "../../../shared/schema.js";
import { readRoute } from "../route.js";
import { ask, Check } from "./question.js";

export const checkPolicy = readRoute({
  method: "post",
  path: "/policy/check",
  summary: "Ask which of several things the caller may do",
  input: fields({ checks: several(Check) }),
  output: fields({ results: Type.Array(fields({ allow: Type.Boolean() })) }),
  actions: [],
  async answer({ checks }, tx) {
    const questions: Question[] = [];
    for (const [index, check] of checks.entries()) {
      await tx.task.yieldIfDue();
      questions.push(await ask(tx, tx.caller, check, `checks[${index}].`));
    }
    return { results: (await tx.access.suppose(tx.caller, questions)).map(({ allow }) => ({ allow })) };
  },
});
