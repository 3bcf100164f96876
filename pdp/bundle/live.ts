import { readFile } from "node:fs/promises";
import { messageOf } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import type { BundleOptions } from "../options.js";
import { digest, loadBundle, type Bundle } from "./load.js";
import { openSource } from "./source.js";

const BUILT_IN = new URL("../../../policies/bundle.tgz", import.meta.url);
const DEFAULT_POLL_MS = 2000;

/** The last good bundle from one source. */
export interface LiveBundle {
  current(): Bundle;
  /** Why the source's present content is not the one being served. */
  problem(): string | null;
  close(): Promise<void>;
}

/** Throws when a bundle that loads is still unfit to serve. */
export type BundleCheck = (bundle: Bundle) => void;

/** It is part of the installed package, so it is neither polled nor asked for a signature. */
export async function builtInBundle(check: BundleCheck): Promise<LiveBundle> {
  try {
    const bundle = await loadBundle(await readFile(BUILT_IN));
    check(bundle);
    return { current: () => bundle, problem: () => null, close: () => Promise.resolve() };
  } catch (cause) {
    throw new Error(`The built-in bundle can't be used: ${messageOf(cause)}.`, { cause });
  }
}

/** Rejects when the first bundle is bad. A later one is loaded and checked in full before it replaces the last. */
export async function followBundle(
  location: string,
  options: BundleOptions,
  check: BundleCheck,
  log: Log,
): Promise<LiveBundle> {
  const source = openSource(location, options.bundleToken);
  const describe = (error: unknown): string => `The bundle ${source.name} can't be used: ${messageOf(error)}.`;
  let seen: string | undefined;

  async function load(archive: Buffer): Promise<Bundle> {
    seen = digest(archive);
    const loaded = await loadBundle(archive, options.signature);
    check(loaded);
    return loaded;
  }

  let bundle: Bundle;
  try {
    bundle = await load((await source.read()) ?? Buffer.alloc(0));
  } catch (cause) {
    source.close();
    throw new Error(describe(cause), { cause });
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
    if (archive === undefined || digest(archive) === seen) return;
    try {
      bundle = await load(archive);
      rejected = null;
      log.info({ bundle: source.name, revision: bundle.revision }, "Loaded a new bundle.");
    } catch (error) {
      rejected = describe(error);
      log.error({ bundle: source.name, serving: bundle.revision }, rejected);
    }
  }

  async function poll(): Promise<void> {
    try {
      await refresh();
    } catch (error) {
      const problem = describe(error);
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
      source.close();
      await polling;
    },
  };
}
