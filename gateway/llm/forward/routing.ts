import { RegogateError } from "../../../shared/errors.js";
import type { Log } from "../../../shared/log.js";
import { requestId } from "../../http/request.js";
import type { Deployment } from "../../models/deployment.js";
import { attempt, type Outcome, type Transit } from "./attempt.js";
import type { Upstream } from "./upstream.js";

/** The deployments of the model asked for, then those of each fallback. */
export type Stages = Deployment[][];

/** Resolves to the last attempt, or to nothing if the call was cancelled before the first. */
export type Forward = (transit: Transit, stages: Stages) => Promise<Outcome | undefined>;

const FIRST_PAUSE_MS = 100;
/** A provider that asks for more patience than this is not asked again within the call. */
const LONGEST_PAUSE_MS = 5000;

export function createForward(upstream: Upstream, log: Log): Forward {
  /** Only while a deployment is failing. A wildcard's models share its id, but each has a health of its own. */
  const health = new WeakMap<Deployment, { fails: number; coolsUntil: number }>();
  const isCooling = (one: Deployment): boolean => (health.get(one)?.coolsUntil ?? 0) > performance.now();

  function noteFailure({ deployment, result }: Outcome, transit: Transit): void {
    const { id, allowedFails, cooldownMs } = deployment;
    const cause = result instanceof RegogateError ? result.message : `The provider answered ${result.status}.`;
    log.warn({ request_id: requestId(transit.response.req), model_id: id, cause }, "A deployment failed.");
    // A caller can bring these about at will, by asking for what the provider lacks or forbids.
    if (result.status === 403 || result.status === 404) return;
    const fails = (health.get(deployment)?.fails ?? 0) + 1;
    health.set(deployment, { fails, coolsUntil: fails > allowedFails ? performance.now() + cooldownMs : 0 });
  }

  return async (transit, stages) => {
    let outcome: Outcome | undefined;
    for (const [index, deployments] of stages.entries()) {
      // A cooling deployment is still better than none.
      if (
        deployments.every(isCooling) &&
        !stages
          .slice(index + 1)
          .flat()
          .every(isCooling)
      )
        continue;
      /** When each deployment that has failed this call may be asked again. */
      const failed = new Map<Deployment, number>();
      for (let retry = 0; ; retry++) {
        const usable = deployments.filter((candidate) => failed.get(candidate) !== Infinity);
        const deployment = byWeight(
          prefer(
            prefer(usable, (one) => !isCooling(one)),
            (one) => !failed.has(one),
          ),
        );
        if (!deployment) break;
        if (failed.has(deployment)) await pause(transit, Number(failed.get(deployment)) - performance.now());
        if (transit.cancelled) return outcome;
        const earlier = outcome?.billed ? outcome : outcome?.earlier;
        outcome = await attempt(upstream, transit, deployment);
        if (earlier) outcome.earlier = earlier;
        if (outcome.succeeded) health.delete(deployment);
        // A stream that stood still because its client stopped reading says nothing about the provider.
        const pauseMs =
          transit.cancelled || transit.response.writableNeedDrain ? undefined : pauseAfter(outcome, retry);
        if (pauseMs === undefined) return outcome;
        noteFailure(outcome, transit);
        if (transit.response.headersSent) return outcome;
        failed.set(deployment, performance.now() + pauseMs);
        if (retry >= deployment.retries) break;
      }
    }
    return outcome;
  };
}

function prefer(deployments: Deployment[], test: (deployment: Deployment) => boolean): Deployment[] {
  const preferred = deployments.filter(test);
  return preferred.length > 0 ? preferred : deployments;
}

/** A weight of zero is chosen only when no other is left. */
function byWeight(deployments: Deployment[]): Deployment | undefined {
  let point = Math.random() * deployments.reduce((sum, { weight }) => sum + weight, 0);
  return deployments.find(({ weight }) => (point -= weight) < 0) ?? deployments[0];
}

/** How long to leave a deployment alone after this outcome, or nothing if the deployment was not at fault. */
function pauseAfter({ deployment, result }: Outcome, retry: number): number | undefined {
  const { status, headers } = result;
  if (status === 401 || status === 402 || status === 403 || status === 404) return Infinity;
  if (status !== 408 && status !== 429 && status < 500) return undefined;
  const asked = Number(headers["retry-after-ms"]) || Number(headers["retry-after"]) * 1000 || 0;
  if (asked > LONGEST_PAUSE_MS || headers["x-should-retry"] === "false") return Infinity;
  const backoff = Math.min(FIRST_PAUSE_MS * 2 ** retry, LONGEST_PAUSE_MS) * (1 - Math.random() / 4);
  return Math.max(asked, backoff, deployment.retryPauseMs);
}

function pause(transit: Transit, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, transit.cancelled ? 0 : Math.max(ms, 0));
    transit.onCancel = () => {
      clearTimeout(timer);
      resolve();
    };
  });
}
