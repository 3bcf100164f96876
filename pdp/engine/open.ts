import { SILENT } from "../../shared/log.js";
import { builtInBundle, followBundle, type LiveBundle } from "../bundle/live.js";
import type { BundleCheck } from "../bundle/load.js";
import { openSink } from "../log/sink.js";
import type { AuthorityOptions } from "../options.js";
import type { Answer, Engine } from "./engine.js";
import { recorded } from "./recorded.js";
import { shadowed } from "./shadowed.js";
import { timedEvaluation } from "./timed.js";

/** `deciding` is the entrypoint whose answers go to the decision log and are compared with the shadow's. */
export async function openEngine(options: AuthorityOptions, deciding: string, check: BundleCheck): Promise<Engine> {
  const { bundle, shadow, remote, decisionLog, onActivation, log = SILENT } = options;
  const observation = { deciding, deferred: options.onPublished !== undefined };
  let engine = remote
    ? (await import("./remote.js")).remoteEngine(remote, log, onActivation)
    : localEngine(
        await (bundle === undefined
          ? builtInBundle(options, check, onActivation)
          : followBundle(bundle, options, check, onActivation)),
        options,
      );
  try {
    if (shadow !== undefined)
      engine = shadowed(engine, observation, await followBundle(shadow, options, check), options);
    if (decisionLog === undefined) return engine;
    return recorded(engine, observation, await openSink(decisionLog, log));
  } catch (error) {
    await engine.close();
    throw error;
  }
}

function localEngine(live: LiveBundle, options: AuthorityOptions): Engine {
  const evaluate = timedEvaluation("live", options);
  return {
    evaluate(entrypoint, inputs, requestId, task) {
      const bundle = live.current();
      const answer = (input: unknown): Answer => evaluate(bundle, entrypoint, input, requestId);
      return task ? task.map(inputs, answer) : Promise.resolve(inputs.map(answer));
    },
    maySkipRows: () => live.current().isBuiltIn,
    entrypoints: () => live.current().entrypoints,
    reads: () => live.current().reads,
    status: () => Promise.resolve({ revision: live.current().revision, ready: true, problem: live.problem() }),
    sources: () => ({ live: live.current() }),
    close: () => live.close(),
  };
}
