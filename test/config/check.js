import { runCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

/** Stands wherever a file could hold a secret. No output may contain it. */
export const SECRET = "Zq7marker9Xw2secretK4";

/**
 * Runs `regogate config check` on a file, given as lines or as bytes. `findings` has what was printed about a line:
 * faults if the check failed, and notices if it passed.
 */
export async function check(content, { files, env } = {}) {
  const cwd = scratchFolder({ "config.yaml": Array.isArray(content) ? `${content.join("\n")}\n` : content, ...files });
  const result = await runCli(["config", "check", "--config", "config.yaml"], { cwd, env });
  if (result.output.includes(SECRET)) throw new Error(`A secret was printed:\n${result.output}`);
  if (/^\s+at /m.test(result.output)) throw new Error(`A stack trace was printed:\n${result.output}`);
  const findings = [...result.output.matchAll(/^(?:regogate: )?(\S+\.yaml):(\d+): (.*)$/gm)].map(
    ([, file, line, message]) => ({ file, line: Number(line), message }),
  );
  // A finding begins with the setting that it is about.
  const named = findings.map(({ line, message }) => `${line} ${/^\S*[^\s:]/.exec(message)[0]}`);
  return { ...result, findings, named };
}
