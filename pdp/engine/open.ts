import { SILENT } from "../../shared/log.js";
import { builtInBundle, followBundle, type BundleCheck } from "../bundle/live.js";
import type { AuthorityOptions } from "../options.js";
import type { Engine } from "./engine.js";
import { localEngine } from "./local.js";
import { remoteEngine } from "./remote.js";

export async function openEngine(options: AuthorityOptions, check: BundleCheck): Promise<Engine> {
  const { bundle, remote, log = SILENT } = options;
  if (remote) return remoteEngine(remote, log);
  return localEngine(await (bundle === undefined ? builtInBundle(check) : followBundle(bundle, options, check, log)));
}
