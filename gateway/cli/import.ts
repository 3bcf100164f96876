import { readSetup } from "../config/setup.js";
import { importLitellm, type ImportOptions } from "../import/import.js";
import { formatReport } from "../import/report.js";
import { CONFIG_OPTION, readArguments, UsageError } from "./usage.js";

export async function importCommand(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({
    args,
    options: { ...CONFIG_OPTION, from: { type: "string" }, "dry-run": { type: "boolean" } },
    // Node's own complaint would repeat the argument, which may be a URL with a password.
    allowPositionals: true,
  });
  const sourceUrl = values.from?.trim() ?? "";
  if (positionals.length > 0 || !/^postgres(ql)?:\/\//.test(sourceUrl)) {
    throw new UsageError("The form is: regogate import --from postgres://… [--config FILE] [--dry-run]");
  }
  const setup = await readSetup(values.config, process.env);
  for (const notice of setup.notices) process.stderr.write(`${notice}\n`);

  const report = await importLitellm({
    ...setup,
    sourceUrl,
    dryRun: values["dry-run"] ?? false,
    onProgress: progress(),
  });
  process.stdout.write(formatReport(report));
  return 0;
}

/** A line for each step, and one a second within a long one. The report alone goes to standard output. */
function progress(): ImportOptions["onProgress"] {
  let last = { step: "", at: 0 };
  return (step, done) => {
    if (step === last.step && performance.now() - last.at < 1000) return;
    last = { step, at: performance.now() };
    process.stderr.write(done === undefined ? `${step}\n` : `${step}: ${done}\n`);
  };
}
