import { execFile } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const SERVICE = `
import express, { type Request } from "express";
import { openDirectory } from "regogate/db";
import { authorize } from "regogate/express";
import { connectPdp, createPdp, type DecisionRequest, type Pdp, type Principal, type Resource } from "regogate/pdp";

const directory = await openDirectory();
const pdp = await createPdp({ directory, log: console });
const app = express();

app.use("/audit", authorize(pdp, "audit:read"));
app.get(
  "/teams/:team",
  authorize(pdp, "team:read", ({ params }) => ({ type: "team", id: params.team })),
  (request, response) => {
    const principal: Principal | undefined = response.locals.regogate?.principal;
    const theme: string = response.locals.theme;
    response.json({ principal, theme, team: request.params.team, page: request.query.page });
  },
);
app.post(
  "/reports",
  authorize(pdp, "team:read", ({ body }: Request) => ({ type: "team", id: body.team })),
  (request, response) => response.json(request.body.title),
);

const question = { principal: { type: "user", id: "ada@example.com" }, action: "team:read" } as const;
const teams = await pdp.searchResources({ ...question, type: "team" });
const readers = await pdp.searchPrincipals({ type: "user", action: "team:read", resource: teams.results[0] });
await pdp.searchActions({ principal: readers.results[0], resource: { type: "platform" } });
export const ids: string[] = [...teams.results, ...readers.results].map(({ id }) => id);

// A stand-in with the first release's methods is still a PDP, and a request's resource still one of the built-in ones.
const { decide, decideAll, searchPrincipals, searchResources, searchActions, status, close } = pdp;
const identify = async (): Promise<Principal> => ({ type: "master" });
const standIn: Pdp = { decide, decideAll, searchPrincipals, searchResources, searchActions, identify, status, close };
authorize(standIn, "audit:read");
export const resourceOf = ({ resource }: DecisionRequest): Resource => resource;

interface Flags { locked: boolean }
const flags: Flags = { locked: true };
const host = await createPdp({ directory, resourceTypes: ["document"], roles: { author: { own: ["document:edit"] } } });
const row = { type: "document", id: "plan", team_id: null, attributes: flags, title: "The plan" } as const;
export const titles: string[] = (await host.filter({ ...question, resources: [row] })).map(({ title }) => title);
export const owner: string | null = (await host.scopes({ ...question, includeTeams: true })).user_id;
await connectPdp({ url: "", resourceTypes: ["document"] }).decide({ ...question, resource: row });
authorize(host, "document:edit", ({ params }, { user_id }) => ({ ...row, id: params.id, user_id }), { params: {} });

// @ts-expect-error That type is not declared.
await host.decide({ ...question, resource: { type: "docment", id: "plan" } });
// @ts-expect-error This PDP has no type of the host's.
await pdp.decide({ ...question, resource: row });
// @ts-expect-error A team needs an id.
await pdp.decide({ ...question, resource: { type: "team" } });
// @ts-expect-error The stored rows are not public.
await directory.key("a hash");
`;

describe("the published types", () => {
  it("fit a strict TypeScript service on Express, and refuse its mistakes", async () => {
    const cwd = scratchFolder({ "service.mts": SERVICE });
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/regogate"));
    symlinkSync(join(ROOT, "node_modules/@types"), join(cwd, "node_modules/@types"));
    const options = ["--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node"];
    const args = [join(ROOT, "node_modules/typescript/bin/tsc"), ...options, "service.mts"];
    const complaints = await new Promise((resolve) => {
      execFile(process.execPath, args, { cwd }, (error, stdout) => resolve(error ? stdout || error.message : ""));
    });
    expect(complaints).to.equal("");
  });
});
