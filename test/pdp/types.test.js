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
import { createPdp, type Principal } from "regogate/pdp";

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
