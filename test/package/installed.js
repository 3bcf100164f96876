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

function compile(project, ...args) {
  const options = [
    "--strict",
    "--skipDefaultLibCheck",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--lib",
    "es2022",
  ];
  return run(project, process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"), ...options, ...args);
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

/** Resolves to whether Ada and Ben of the onboarding `flow` may create a team, a line each. */
export async function askFromTypeScript(project, databaseUrl, flow) {
  writeFileSync(join(project, "host.mts"), HOST);
  writeFileSync(join(project, "ask.mjs"), ASK);
  await compile(project, "host.mts");
  const args = [databaseUrl, flow.organization_id, "ada@example.com", "ben@example.com"];
  return run(project, process.execPath, "ask.mjs", ...args);
}

const EMBEDDER = `
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { openGateway, type Gateway } from "regogate/gateway";

const gateway: Gateway = await openGateway({
  configFile: "node_modules/regogate/gateway/config/example.yaml",
  environment: { DATABASE_URL: "sqlite:embedded.db", REGOGATE_MASTER_KEY: "sk-of-the-embedder" },
});
const server = createServer(gateway.handler).listen(0, "127.0.0.1", async () => {
  const url = "http://127.0.0.1:" + (server.address() as AddressInfo).port;
  for (const path of ["/health/readiness", "/ui/", "/key/list"]) console.log((await fetch(url + path)).status);
  server.close().closeAllConnections();
  await gateway.close();
});
`;

/** Imports every module but those that are a program of their own. */
const LOAD_ALL = `
import { readdirSync } from "node:fs";
const dist = "./node_modules/regogate/dist/";
const starts = /(cli.main|worker|sqlite-checkpoint|thread)\\.js$|console.public/;
const files = readdirSync(dist, { recursive: true }).filter((file) => file.endsWith(".js") && !starts.test(file));
for (const file of files) await import(dist + file);
console.log(files.join(" "));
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

  it("finds every library, also those of features that load on first use", async () => {
    const loaded = await run(project(), process.execPath, "--input-type=module", "-e", LOAD_ALL);
    expect(loaded).to.include("aws-signer.js").and.to.include("traces/sdk.js");
  });

  it("lets a strict TypeScript program import regogate/pdp with its types, and decide", async () => {
    expect(await askFromTypeScript(project(), gateway.databaseUrl, flow)).to.equal("true\nfalse\n");
  });

  it("lets a strict TypeScript program serve regogate/gateway from its own server", async () => {
    writeFileSync(join(project(), "embedder.mts"), EMBEDDER);
    await compile(
      project(),
      "--skipLibCheck",
      "--typeRoots",
      join(ROOT, "node_modules/@types"),
      "--types",
      "node",
      "embedder.mts",
    );
    expect(await run(project(), process.execPath, "embedder.mjs")).to.equal("200\n200\n401\n");
  });
}
