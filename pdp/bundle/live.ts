import { hash } from "node:crypto";
import type { OnActivation } from "../../shared/activation.js";
import { SILENT } from "../../shared/log.js";
import type { PolicyOptions } from "../options.js";
import { loadBuiltInBundle, loadBundle, unusable, type Bundle, type BundleCheck } from "./load.js";
import { openSource } from "./source.js";

const DEFAULT_POLL_MS = 2000;

/** The last good bundle from one source. */
export interface LiveBundle {
  current(): Bundle;
  /** Why the source's present content is not the one being served. */
  problem(): string | null;
  close(): Promise<void>;
}

export async function builtInBundle(
  options: PolicyOptions,
  check: BundleCheck,
  onActivation?: OnActivation,
): Promise<LiveBundle> {
  const bundle = await loadBuiltInBundle(check, options);
  onActivation?.({ revision: bundle.revision, source: "built-in", sha256: null });
  return { current: () => bundle, problem: () => null, close: () => Promise.resolve() };
}

/** Rejects when the first bundle is bad. A later one is loaded and checked in full before it replaces the last. */
export async function followBundle(
  location: string,
  options: PolicyOptions,
  check: BundleCheck,
  onActivation?: OnActivation,
): Promise<LiveBundle> {
  const { log = SILENT } = options;
  const source = openSource(location, options.bundleToken);
  const title = `The bundle ${source.name}`;
  let seen: string | undefined;

  async function load(archive: Buffer): Promise<Bundle> {
    const sha256 = (seen = hash("sha256", archive));
    const loaded = await loadBundle(archive, check, options);
    onActivation?.({ revision: loaded.revision, source: source.name, sha256 });
    return loaded;
  }

  let bundle: Bundle;
  try {
    bundle = await load((await source.read()) ?? Buffer.alloc(0));
  } catch (cause) {
    await source.close?.();
    throw unusable(title, cause);
  }

  // Kept apart, since a source that comes back with the same broken content has not been mended.
  let unreadable: string | null = null;
  let rejected: string | null = null;
  let closed = false;
  let polling = Promise.resolve();
  let timer: NodeJS.Timeout;

  async function refresh(): Promise<void> {
    const archive = await source.read();
    unreadable = null;
    if (archive === undefined || hash("sha256", archive) === seen) return;
    try {
      bundle = await load(archive);
      rejected = null;
      log.info({ bundle: source.name, revision: bundle.revision }, "Loaded a new bundle.");
    } catch (error) {
      rejected = unusable(title, error).message;
      log.error({ bundle: source.name, serving: bundle.revision }, rejected);
    }
  }

  async function poll(): Promise<void> {
    try {
      await refresh();
    } catch (error) {
      const problem = unusable(title, error).message;
      if (!closed && problem !== unreadable) log.error({ bundle: source.name, serving: bundle.revision }, problem);
      unreadable = problem;
    }
    if (!closed) schedule();
  }

  function schedule(): void {
    timer = setTimeout(() => void (polling = poll()), options.pollMs ?? DEFAULT_POLL_MS).unref();
  }

  schedule();
  return {
    current: () => bundle,
    problem: () => unreadable ?? rejected,
    async close() {
      closed = true;
      clearTimeout(timer);
      await source.close?.();
      await polling;
    },
  };
}
