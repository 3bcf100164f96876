import type { PolicyFiles } from "./sources.js";

export const HOUSE_PACKAGE = "regogate.custom";

/** One Rego file. */
export interface RegoModule {
  path: string;
  /** Of its package. */
  name: string;
  /** Its text, without the lines' comments. */
  code: string;
  /** The number of the line that holds an index of `code`. */
  lineAt: (index: number) => number;
}

export function modulesOf(sources: PolicyFiles): RegoModule[] {
  return [...sources]
    .filter(([path]) => path.endsWith(".rego"))
    .map(([path, content]) => {
      const code = content.toString().replace(/("(?:[^"\\\n]|\\.)*"|`[^`]*`)|#.*/g, "$1");
      const name = /^[ \t]*package[ \t]+([\w.]+)/m.exec(code)?.[1] ?? "";
      return { path, name, code, lineAt: (index) => code.slice(0, index).split("\n").length };
    });
}
