// Compares a release's commands, flags and settings with today's.
import { runCli } from "../../support/cli.js";

const UNKNOWN = "--no-such-flag";

/** Each command in the help with its flags, each flag as the arguments that give it, and the variables. */
export function readHelp(help) {
  const commands = {};
  for (const [, command, rest] of help.matchAll(/^ {2}regogate ((?:[a-z]+ ?)+)(.*)$/gm)) {
    const flags = (commands[command.trim()] ??= {});
    for (const [, flag, value] of rest.matchAll(/(--[a-z-]+)( [^-[\s])?/g)) flags[flag] = value ? [flag, "1"] : [flag];
  }
  const variables = help.match(/(?<=^ {2})[A-Z][A-Z_]+(?= )/gm);
  return { commands, variables: Object.fromEntries(variables.map((name) => [name, true])) };
}

/** A command complains of the first flag that it doesn't know, so one that complains of the last took all the others. */
export async function refusedArguments(args, main) {
  const { stderr } = await runCli([...args, UNKNOWN], { main });
  return stderr.includes(UNKNOWN) ? [] : [`regogate ${args.join(" ")}: ${stderr.split("\n")[0]}`];
}

/** Runs `config check` in a folder. `remarks` are the places in the file that it calls wrong or ignored. */
export async function checkSettings(cwd, main) {
  const { code, output } = await runCli(["config", "check", "--config", "config.yaml"], { cwd, main });
  return { code, output, remarks: output.match(/\b\w+\.yaml:\d+/g) ?? [] };
}
