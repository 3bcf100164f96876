import { expect } from "chai";
import express from "express";
import { authorize } from "regogate/express";
import { createPdp } from "regogate/pdp";
import { client, MASTER_KEY } from "../support/gateway.js";
import { serve } from "./support/servers.js";
import { codesOf, hashOf, key, RULES, sharedWorld, team } from "./support/world.js";

describe("regogate/express", () => {
  let keys, pdp, server, handled, records;
  const get = (secret, path, headers) => client(server.url, secret).get(path, {}, headers);

  before(async () => {
    const { directory, ...world } = await sharedWorld();
    ({ keys } = world);
    pdp = await createPdp({
      directory,
      masterKey: MASTER_KEY,
      ...RULES,
      decisionLog: (record) => records.push(record),
    });
    const closed = await createPdp({ directory });
    await closed.close();

    const app = express().set("env", "test");
    const handler = (request, response) => {
      handled.push(request.path);
      response.json(response.locals.regogate);
    };
    app.get(
      "/teams/:id",
      authorize(pdp, "report:export", (request) => team(request.params.id)),
      handler,
    );
    app.get(
      "/query",
      authorize(pdp, "report:export", async (request) => team(request.query.team)),
      handler,
    );
    app.get("/audit", authorize(pdp, "audit:read"), handler);
    app.get("/down", authorize(closed, "audit:read"), handler);
    app.get(
      "/throws/:what",
      authorize(pdp, "audit:read", ({ params }) => Promise.reject({ route: "route" }[params.what])),
      handler,
    );
    app.get("/throws/:what", handler);
    server = await serve(app);
  });
  beforeEach(() => ([handled, records] = [[], []]));
  after(() => server?.close());

  it("hands the handler the principal and the decision, and the rules the address", async () => {
    const { status, body } = await get(keys.fay, "/teams/support");
    const principal = { ...key(keys.fay), user_id: "fay@example.com", team_id: null, organization_id: "marketing" };
    expect([status, body.principal, body.decision.allow]).to.deep.equal([200, principal, true]);
    expect(records[0].input.context.address).to.equal("127.0.0.1");
  });

  it("takes the key from each header that the gateway does", async () => {
    for (const name of ["x-api-key", "api-key", "x-litellm-api-key"]) {
      expect((await get(undefined, "/audit", { [name]: MASTER_KEY })).status).to.equal(200);
    }
  });

  it("refuses as the gateway does, and the handler never runs", async () => {
    for (const [secret, path, expected, type, codes] of [
      [undefined, "/teams/support", 401, "auth_error", ["missing_credential"]],
      [hashOf(keys.fay), "/teams/support", 401, "auth_error", ["unknown_principal"]],
      [keys.fay, "/teams/accounts", 403, "permission_error", ["not_granted"]],
      [keys.fay, "/teams/gone", 403, "permission_error", ["not_granted"]],
      [keys.ada, "/audit", 403, "permission_error", ["not_granted"]],
      [MASTER_KEY, "/teams/gone", 404, "not_found_error", ["not_found"]],
      [keys.fay, "/query?team=support&team=accounts", 400, "invalid_request_error", []],
      [MASTER_KEY, "/down", 503, "unavailable", []],
    ]) {
      const { status, headers, body } = await get(secret, path);
      expect([status, body.error.type, codesOf(body.error)], path).to.deep.equal([expected, type, codes]);
      expect(headers["www-authenticate"]).to.equal(status === 401 ? "Bearer" : undefined);
      expect(headers["retry-after"]).to.equal(status === 503 ? "1" : undefined);
    }
    expect(handled).to.deep.equal([]);
  });

  it("fails the request whatever the host's function throws", async () => {
    for (const what of ["nothing", "route"]) expect((await get(MASTER_KEY, `/throws/${what}`)).status).to.equal(500);
    expect(handled).to.deep.equal([]);
  });

  it("refuses bad arguments when the route is declared", () => {
    expect(() => authorize(Promise.resolve(pdp), "audit:read"))
      .to.throw()
      .with.property("param", "pdp");
    expect(() => authorize(pdp))
      .to.throw()
      .with.property("param", "action");
    expect(() => authorize(pdp, "audit:read", "team"))
      .to.throw()
      .with.property("param", "resource");
  });
});
