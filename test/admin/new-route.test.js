// What the gateway makes of a route that a developer adds, tried on a build with three more routes.
import { expect } from "chai";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { withAddedCode } from "../support/unbundled.js";
import { ok } from "../support/world.js";

const ADDED = `
  import { fields, Name } from "../../shared/schema.js";
  import { Reply } from "../http/reply.js";
  import { route, writeRoute } from "./route.js";

  const ASKING = {
    required: (tx, target) => tx.access.require("team:block", target),
    ignored: (tx, target) => tx.access.allows("team:block", target),
    undeclared: (tx, target) => tx.access.require("team:read", target),
    nothing: () => undefined,
  };
  export const blockTeamByPut = writeRoute({
    method: "put", path: "/added/:team_id", status: 201, summary: "Block a team", actions: ["team:block"],
    input: fields({ team_id: Name, asking: Name }), output: fields({}),
    async plan({ team_id, asking }, tx) {
      const target = await tx.access.existing("team:block", "team", team_id);
      await ASKING[asking](tx, target);
      tx.work.update("team", target.team, { ...target.team, blocked: true });
      return () => ({});
    },
  });
  export const others = [
    route({ method: "all", path: "/any", summary: "Echo", handle: (_, { request }) => ({ method: request.method }) }),
    route({ method: "delete", path: "/empty", status: 204, summary: "Nothing", handle: () => new Reply({}, "") }),
  ];`;

describe("a route that a developer adds", () => {
  let gateway, master;
  before(async () => {
    gateway = await spawnGateway({ env: withAddedCode("/api/routes.js", ADDED) });
    master = gateway.as(MASTER_KEY);
  });
  after(() => gateway.stop());

  const send = (method, path, body, key = MASTER_KEY) =>
    fetch(gateway.url + path, { method, body: JSON.stringify(body), headers: { authorization: `Bearer ${key}` } });

  async function block(asking) {
    const { team_id } = await ok(master.post("/team/new", {}));
    const { status } = await send("PUT", `/added/${team_id}`, { asking });
    return [status, (await ok(master.get("/team/info", { team_id }))).team_info.blocked];
  }

  it("stores its write once it has required a declared action, and answers with its own status", async () => {
    expect(await block("required")).to.deep.equal([201, true]);
  });

  for (const [asking, what] of [
    ["ignored", "only asked, and ignored the answer"],
    ["undeclared", "required an action that it does not declare"],
    ["nothing", "asked nothing"],
  ]) {
    it(`fails and stores nothing when it ${what}`, async () => {
      expect(await block(asking)).to.deep.equal([500, false]);
    });
  }

  it("may take any method, and needs a credential without saying so", async () => {
    for (const method of ["GET", "PUT", "OPTIONS"]) {
      expect(await (await send(method, "/any")).json()).to.deep.equal({ method });
      expect((await send(method, "/any", undefined, "sk-unknown")).status).to.equal(401);
    }
  });

  it("may answer with no content", async () => {
    const answer = await send("DELETE", "/empty");
    expect([answer.status, answer.headers.get("content-length"), await answer.text()]).to.deep.equal([204, null, ""]);
  });

  it("is published, with no list to add it to", async () => {
    const { paths } = await ok(master.get("/openapi.json"));
    expect(paths["/added/{team_id}"].put.responses).to.have.keys("201", "default");
    expect(paths["/any"]).to.have.keys("get", "post", "put", "patch", "delete");
  });
});
