import { filesWhere, isTest, type PolicyFiles } from "./sources.js";

export const HOUSE_PACKAGE = "regogate.custom";
export const EFFECTS_PACKAGE = "regogate.effects";
export const INVARIANTS_PACKAGE = "regogate.invariants";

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

export interface RegoWarning {
  /** In a module's `code`. */
  index: number;
  message: string;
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

export function isInvariants({ name }: RegoModule): boolean {
  return `${name}.`.startsWith(`${INVARIANTS_PACKAGE}.`);
}

/**
 * What a bundle is built from: neither tests nor invariants. A package of that name which a rule reads is an author's
 * helper from before there were invariants, and stays.
 */
export function rulesOf(sources: PolicyFiles): PolicyFiles {
  const files = filesWhere(sources, (path) => !isTest(path));
  const modules = modulesOf(files);
  if (modules.some((module) => !isInvariants(module) && module.code.includes(`data.${INVARIANTS_PACKAGE}`)))
    return files;
  for (const { path } of modules.filter(isInvariants)) files.delete(path);
  return files;
}
