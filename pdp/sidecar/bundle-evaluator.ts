import { RegogateError } from "../../shared/errors.js";
import { isObject, isStrings } from "../../shared/json.js";
import type { Log } from "../../shared/log.js";
import type { QueryResult } from "../bundle/load.js";
import type { Engine } from "../engine/engine.js";
import { listed, runSearch, type Match } from "../library/search.js";
import { allows } from "../results.js";
import { filledIn, type AuthzenEntity, type SearchRequest } from "./authzen-request.js";
import type { EvaluationResult, Evaluator } from "./authzen.js";

/** Without a directory, only the bundle can say what there is to search through. */
const CANDIDATES = "authzen/candidates";

/** AuthZEN on any bundle: the request is the input as it stands. */
export function bundleEvaluator(engine: Engine, entrypoint: string, log: Log): Evaluator {
  const canSearch = (): boolean => engine.entrypoints().includes(CANDIDATES);

  function resultOf({ id, revision, result, error }: QueryResult): EvaluationResult {
    if (error !== undefined) {
      log.error({ entrypoint, decision_id: id, revision, cause: error }, "The rules failed.");
      return { decision: false, context: { error: { status: 500, message: "The rules could not be evaluated." } } };
    }
    const others = isObject(result) ? Object.entries(result).filter(([name]) => name !== "allow") : [];
    return { decision: allows(result), ...(others.length > 0 && { context: Object.fromEntries(others) }) };
  }

  async function candidatesOf({ kind, template }: SearchRequest): Promise<string[]> {
    if (!canSearch()) {
      throw new RegogateError("not_found_error", `To be searched, the bundle needs the entrypoint ${CANDIDATES}.`);
    }
    const [answer] = await engine.evaluate(CANDIDATES, [template]);
    const all = isObject(answer?.result) ? (answer.result[`${kind}s`] ?? []) : undefined;
    if (kind === "action" && isStrings(all)) return all;
    if (kind !== "action" && Array.isArray(all) && all.every(isEntity)) {
      return all.filter(({ type }) => type === template[kind].type).map(({ id }) => id);
    }
    throw new RegogateError("internal_error", `${CANDIDATES} did not give a list of ${kind}s.`);
  }

  return {
    async evaluate(evaluation, requestId) {
      const [answer] = await engine.evaluate(entrypoint, [evaluation], requestId);
      return answer ? resultOf(answer) : { decision: false };
    },
    async search(request, task) {
      const candidates = listed(await candidatesOf(request));
      async function matches(ids: string[]): Promise<(Match | undefined)[]> {
        const evaluations = ids.map((id) => filledIn(request, id));
        const allowed = (await engine.evaluate(entrypoint, evaluations, undefined, task)).map(
          (answer) => resultOf(answer).decision,
        );
        return ids.map((id, index) => (allowed[index] ? { id } : undefined));
      }
      return runSearch({ query: [request.kind, request.template], candidates, matches }, request.paging, task);
    },
    canSearch,
  };
}

function isEntity(value: unknown): value is AuthzenEntity {
  return isObject(value) && typeof value.type === "string" && typeof value.id === "string";
}
