// What must hold wherever the package is installed.
import { expect } from "chai";
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { playOnboarding } from "../demo/flow.js";
import { ROOT } from "../support/cli.js";
import { spawnGateway } from "../support/gateway.js";

export async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd, maxBuffer: 2 ** 26 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** Packs the checkout as it is built now, and resolves to npm's report. */
export async function pack(folder) {
  const output = await run(ROOT, "npm", "pack", "--json", "--ignore-scripts", "--pack-destination", folder);
  // Before version 11, npm runs `prepare` all the same, and prints that first.
  return JSON.parse(output.slice(output.search(/^\[/m)))[0];
}

const HOST = `
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";

export async function mayCreateTeam(url: string, user: string, organization: string): Promise<boolean> {
  const directory = await openDirectory(url);
  const pdp = await createPdp({ directory });
  const decision = await pdp.decide({
    principal: { type: "user", id: user },
    action: "team:create",
    resource: { type: "organization", id: organization },
  });
  // @ts-expect-error A decision has a type of its own, not any.
  void decision.allowed;
  await pdp.close();
  await directory.close();
  return decision.allow;
}
`;

const ASK = `
import { mayCreateTeam } from "./host.mjs";
const [url, organization, ...users] = process.argv.slice(2);
for (const user of users) console.log(await mayCreateTeam(url, user, organization));
`;

/** `project()` gives a folder with the package in its node_modules. */
export function itWorksInstalled(project) {
  let gateway, flow;
  before(async () => {
    const config = readFileSync(join(project(), "node_modules/regogate/gateway/config/example.yaml"), "utf8");
    gateway = await spawnGateway({ config, main: join(project(), "node_modules/.bin/regogate") });
    flow = await playOnboarding(gateway);
  });
  after(() => gateway?.stop());

  it("runs the onboarding flow with regogate serve, and charges every level", () => {
    const { key } = flow.spend;
    expect(key).to.be.above(0);
    expect(flow.spend).to.deep.equal({ key, user: key, team: key, organization: key });
  });

  it("lets a strict TypeScript program import regogate/pdp with its types, and decide", async () => {
    writeFileSync(join(project(), "host.mts"), HOST);
    writeFileSync(join(project(), "ask.mjs"), ASK);
    const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
    const options = ["--strict", "--module", "nodenext", "--target", "es2022", "--lib", "es2022"];
    await run(project(), process.execPath, tsc, ...options, "host.mts");
    const args = [gateway.databaseUrl, flow.organization_id, "ada@example.com", "ben@example.com"];
    expect(await run(project(), process.execPath, "ask.mjs", ...args)).to.equal("true\nfalse\n");
  });
}
