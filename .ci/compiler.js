// A process that compiles the source and then lints it. Both use one TypeScript program, so types are worked out once.
// Its arguments are what to lint. It sends `{ name, ok, output, seconds }` for "types", and then for "lint".
import { getPriority, setPriority } from "node:os";
import { join } from "node:path";
import { ESLint } from "eslint";
import ts from "typescript";
import { FILLER_PRIORITY, ROOT } from "./command.js";

async function step(name, findFaults) {
  const started = Date.now();
  const output = await findFaults();
  const seconds = Math.round((Date.now() - started) / 1000);
  await new Promise((sent) => process.send({ name, ok: output === "", output, seconds }, sent));
}

const { config, error } = ts.readConfigFile(join(ROOT, "tsconfig.json"), ts.sys.readFile);
const { fileNames, options, errors } = ts.parseJsonConfigFileContent(
  config,
  ts.sys,
  ROOT,
  {},
  join(ROOT, "tsconfig.json"),
);
const host = ts.createIncrementalCompilerHost(options);
// As in tsc, comments are parsed only where they can bear on a type.
host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
const builder = ts.createIncrementalProgram({ rootNames: fileNames, options, host });

await step("types", () => {
  const faults = [
    ...(error ? [error] : errors),
    ...builder.getOptionsDiagnostics(),
    ...builder.getGlobalDiagnostics(),
    ...builder.getSyntacticDiagnostics(),
    ...builder.getSemanticDiagnostics(),
    ...builder.emit().diagnostics,
  ];
  return ts.formatDiagnostics(faults, host);
});

setPriority(Math.max(getPriority(), FILLER_PRIORITY));
await step("lint", async () => {
  const parserOptions = { project: false, programs: [builder.getProgram()] };
  const eslint = new ESLint({
    cwd: ROOT,
    overrideConfigFile: ".config/eslint.config.js",
    overrideConfig: { files: ["**/*.{ts,tsx}"], languageOptions: { parserOptions } },
    passOnNoPatterns: true,
    warnIgnored: false,
  });
  return (await eslint.loadFormatter()).format(await eslint.lintFiles(process.argv.slice(2)));
});
