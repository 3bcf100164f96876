/** Runs the `opa` program on a copy of a policy's sources. */
import { spawn } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { messageOf } from "../../shared/errors.js";
import { isAbsence, writeSources, type PolicyFiles } from "./sources.js";

const HOW_TO_GET =
  "Install OPA 1.17 or later (https://www.openpolicyagent.org/docs#running-opa, or `conda install -c conda-forge opa`),\n" +
  "then put it on PATH or name it in the variable OPA.";

export interface OpaResult {
  ok: boolean;
  /** Standard output and error together. */
  output: string;
}

/** A scratch folder that holds some sources. */
export interface ScratchFolder {
  path: string;
  opa(...args: string[]): Promise<OpaResult>;
}

/** OPA's messages name files as they lie in `folder`, where the author edits them. */
export async function inScratchFolder<Result>(
  program: string,
  folder: string,
  sources: PolicyFiles,
  work: (scratch: ScratchFolder) => Promise<Result>,
): Promise<Result> {
  const path = await mkdtemp(join(tmpdir(), "regogate-policy-"));
  const command = /[/\\]/.test(program) ? resolve(program) : program;
  const relocate = (text: string): string =>
    text.replace(/[^\s:"]+\.(?:rego|json|ya?ml)(?=:)/g, (file) => (sources.has(file) ? join(folder, file) : file));

  async function opa(...args: string[]): Promise<OpaResult> {
    const { ok, output } = await run(command, args, path);
    if (!ok) await requireRecent(command, path);
    return { ok, output: relocate(output).trimEnd() };
  }

  try {
    await writeSources(path, sources);
    return await work({ path, opa });
  } finally {
    await rm(path, { recursive: true, force: true });
  }
}

/** An older OPA fails on the built-in rules, with errors that would send the author looking in the wrong place. */
async function requireRecent(command: string, cwd: string): Promise<void> {
  const [, major, minor] = /^Version: (\d+)\.(\d+)/.exec((await run(command, ["version"], cwd)).output) ?? [];
  if (major === undefined) throw new Error(`${command} does not answer like OPA.\n${HOW_TO_GET}`);
  if (Number(major) * 1000 + Number(minor) < 1017) throw new Error(`OPA ${major}.${minor} is too old.\n${HOW_TO_GET}`);
}

function run(command: string, args: string[], cwd: string): Promise<OpaResult> {
  return new Promise((done, fail) => {
    const child = spawn(command, args, { cwd, stdio: ["ignore", "pipe", "pipe"] });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => (output += text));
    }
    child.once("close", (status) => {
      done({ ok: status === 0, output });
    });
    child.once("error", (cause) => {
      const problem = isAbsence(cause) ? "was not found" : `can't be run: ${messageOf(cause)}`;
      fail(new Error(`This command needs OPA, and ${command} ${problem}.\n${HOW_TO_GET}`, { cause }));
    });
  });
}
