// What the tests of the policy author's commands share.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { builtOnce } from "../support/built-once.js";
import { ROOT, runCli } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

export const BUILT_IN = join(ROOT, "policies/bundle.tgz");

/** A scratch folder in which `regogate policy` runs with the given opa. */
export function desk(opa, files) {
  const cwd = scratchFolder(files);
  const run = (...args) => runCli(["policy", ...args], { cwd, env: { OPA: opa } });
  return {
    cwd,
    run,
    async succeed(...args) {
      const result = await run(...args);
      expect(result.code, result.output).to.equal(0);
      return result;
    },
    read: (path) => readFileSync(join(cwd, path), "utf8"),
    write(path, text) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), text);
    },
  };
}

/** A desk with the folder `rules`, as `regogate policy init rules` writes it. */
export function deskWithRules(opa) {
  const command = [join(ROOT, "dist/gateway/cli/main.js"), "policy", "init", "rules"];
  const started = builtOnce(command, (cwd) => execFileSync(process.execPath, command, { cwd }));
  const author = desk(opa);
  cpSync(started, author.cwd, { recursive: true });
  return author;
}

/** A desk with the folder `rules`, as the first release wrote it and with house rules. */
export function deskWithReleasedRules(opa) {
  const author = desk(opa);
  mkdirSync(join(author.cwd, "rules"));
  execFileSync("tar", ["-xzf", join(ROOT, "test/release/fixtures/4dcfe2c/rules.tgz"), "-C", "rules"], {
    cwd: author.cwd,
  });
  return author;
}

export function houseRule(...lines) {
  return `package regogate.custom\n\n${lines.join("\n")}\n`;
}

/** A user who belongs nowhere calls a model, on a Wednesday noon. */
export function call(model, { user_id = "ada@example.com", metadata = {}, ...context } = {}) {
  const row = { id: user_id, email: null, role: "internal_user", blocked: false, needs_payer: false, metadata };
  const user = { ...row, organizations: [], teams: [] };
  const place = { organization_id: null, team_id: null, user_id, key_id: null };
  return {
    action: "model:invoke",
    principal: { type: "user", id: user_id, exists: true, user_id, user, levels: [] },
    resource: { type: "model", id: model, exists: true, ...place, metadata: {}, aliases: [], groups: [] },
    context: { time: "2030-01-02T12:00:00.000Z", time_ms: Date.UTC(2030, 0, 2, 12), ...context },
    roles: {},
    settings: { user_limits_bind_team_keys: true },
  };
}

export function logOf(...inputs) {
  return inputs.map((input) => `${JSON.stringify({ path: "regogate/decision", input })}\n`).join("");
}

/** The lines of a diff that name a gain or a loss, in one of its sections. */
export function differences(output, section) {
  const text = output.split("\n\n").find((part) => part.startsWith(section));
  return text.split("\n").filter((line) => /^[+-] /.test(line));
}
