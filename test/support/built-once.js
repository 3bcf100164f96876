// Keeps what takes long to build and is the same each time, for all the jobs of a run.
//
//   cpSync(builtOnce(["rules", version], (folder) => …), mine, { recursive: true });
import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./scratch.js";

let store = process.env.BUILT_ONCE;

/** The folder that `build` filled for these inputs. Other tests get it too, so copy what you will change. */
export function builtOnce(inputs, build) {
  store ??= scratchFolder();
  const folder = join(store, createHash("sha256").update(JSON.stringify(inputs)).digest("hex"));
  if (existsSync(folder)) return folder;
  const draft = mkdtempSync(join(store, "draft-"));
  build(draft);
  try {
    renameSync(draft, folder);
  } catch (error) {
    // Another job may have built the same in the meantime.
    if (!existsSync(folder)) throw error;
  }
  return folder;
}
