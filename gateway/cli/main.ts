#!/usr/bin/env node
import nodeModule from "node:module";
import { constants } from "node:os";
import { VERSION } from "../api/version.js";
import { UsageError } from "./usage.js";
import { keepTickShape } from "./v8.js";

keepTickShape();

interface Command {
  /** Each way to call it, and what that does. */
  usage: Record<string, string>;
  /** Resolves to the exit status. Commands are imported on use, so that each starts with only what it needs. */
  run: (args: string[]) => Promise<number>;
}

const COMMANDS: Record<string, Command> = {
  serve: {
    usage: {
      "[--config FILE] [--host 127.0.0.1] [--port 4000] [--workers 1]":
        "Run the gateway. This is the default command. --workers, or --num_workers, runs several behind the port.",
    },
    run: async (args) => (await import("./serve.js")).serveCommand(args),
  },
  pdp: {
    usage: {
      "[--config FILE] [--host 127.0.0.1] [--port 8181] [--bundle FILE|URL] [--public-url URL]":
        "Run the policy decision point as a sidecar, on the gateway's database.",
      "--bundle FILE|URL --entrypoint PATH [the same options]": "Serve any OPA WASM bundle, with no database.",
    },
    run: async (args) => (await import("./pdp.js")).pdp(args),
  },
  policy: {
    usage: {
      "init DIR [--upgrade [--force]]":
        "Write the built-in rules and a folder for your own, or refresh the built-in ones.",
      "test DIR [--strict]": "Check the rules against the input's schema and WASM's builtins, and run their tests.",
      "build DIR --out FILE [--revision NAME] [--strict] [--signing-key FILE] [--signing-alg RS256]":
        "Check the rules, and compile a bundle. With --strict, a warning or a failing test is an error.",
      "verify DIR [--config FILE] [--max-roles 3] [--strict]":
        "Try every combination of roles, credential, action and target against the invariants.",
      "diff OLD NEW [--config FILE [--all]] [--context JSON] [--log FILE]":
        'Print who gains and loses what, with --config in its database. Each side is a bundle, a folder or "built-in".',
    },
    run: async (args) => (await import("./policy.js")).policy(args),
  },
  import: {
    usage: {
      "--from postgres://… [--config FILE] [--dry-run]":
        "Bring the users, teams, budgets, spend and keys of a LiteLLM database into the gateway's.",
    },
    run: async (args) => (await import("./import.js")).importCommand(args),
  },
  audit: {
    usage: {
      "verify [--config FILE] [--head HASH]":
        "Check the audit log's hash chain. The status is 0 if it is whole, 1 if not, and 3 if it can't be read.",
    },
    run: async (args) => (await import("./audit.js")).auditCommand(args),
  },
  config: {
    usage: { "check [--config FILE]": "Check that the file would start, and list the settings that are ignored." },
    run: async (args) => (await import("./config.js")).configCommand(args),
  },
};

const ENVIRONMENT = `Environment:
  DATABASE_URL         postgres://… or sqlite:PATH. The default is sqlite:regogate.db.
  REGOGATE_MASTER_KEY  The master key. With none, the first start makes one and prints it.
  REGOGATE_SALT_KEY    Encrypts the provider keys of models added through the API. The default is the master key.
  REGOGATE_PDP_TOKEN   The bearer token that the sidecar demands and the gateway sends.
  NUM_WORKERS          The number of workers, unless --workers gives it.
  OTEL_…               OpenTelemetry's variables. OTEL_EXPORTER_OTLP_ENDPOINT turns traces on.
  OPA                  The opa program for the policy commands. The default is the one on PATH.
`;

function help(only: string | undefined): string {
  const lines = Object.entries(COMMANDS)
    .filter(([name]) => only === undefined || name === only)
    .flatMap(([name, { usage }]) =>
      Object.entries(usage).map(([form, does]) => `  regogate ${name} ${form}\n      ${does}\n`),
    );
  return `Usage:\n${lines.join("")}  regogate --help | --version\n\n${ENVIRONMENT}`;
}

async function main(args: string[]): Promise<number> {
  const name = args[0]?.startsWith("-") ? undefined : args[0];
  const command = Object.entries(COMMANDS).find(([known]) => known === (name ?? "serve"))?.[1];
  if (name === "help") process.stdout.write(help(undefined));
  else if (!command) throw new UsageError(`Unknown command. The commands are ${Object.keys(COMMANDS).join(", ")}.`);
  else if (args.includes("--help") || args.includes("-h")) process.stdout.write(help(name));
  else if (args[0] === "--version" || args[0] === "-v") process.stdout.write(`${VERSION}\n`);
  else return command.run(args.slice(name === undefined ? 0 : 1));
  return 0;
}

function report(error: unknown): number {
  const lines = (error instanceof Error ? error.message : String(error)).split("\n");
  process.stderr.write(lines.map((line) => `regogate: ${line}\n`).join(""));
  if (!(error instanceof UsageError)) return 1;
  process.stderr.write('Run "regogate --help" for the commands and their options.\n');
  return 2;
}

for (const stream of [process.stdout, process.stderr]) {
  // Whoever reads our output may stop, as `head` does, and that must not stop a gateway.
  stream.on("error", () => undefined);
}

// A container's process 1 is not ended by a signal that it doesn't handle, so a stop during the start would be lost.
for (const signal of process.pid === 1 ? (["SIGINT", "SIGTERM"] as const) : []) {
  process.on(signal, () => {
    if (process.listenerCount(signal) === 1) process.exit(128 + constants.signals[signal]);
  });
}

// Newer versions of Node warn of `url.parse` and of http-proxy's `util._extend`. An operator can do nothing about either,
// and the log is JSON. `node --trace-deprecation` still shows them.
process.noDeprecation ||= !process.traceDeprecation;

// From Node 22 on, the compiled code of all that is imported after this is kept for the next start.
(nodeModule as { enableCompileCache?: () => unknown }).enableCompileCache?.();

const status = await main(process.argv.slice(2)).catch(report);
// The command is over: once its output is written, nothing that it left open may keep the process alive.
await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
process.exit(status);
