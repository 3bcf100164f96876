// The gateway's route for a proxy's auth hook: by itself, and behind real proxies with the configurations of the docs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text as textOf } from "node:stream/consumers";
import { expect } from "chai";
import { parse } from "yaml";
import { serve } from "../pdp/support/servers.js";
import { codesOf, CONFIG, createWorld } from "../pdp/support/world.js";
import { ROOT } from "../support/cli.js";
import { decisionsOf, requestLine, summary } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { CONSOLE, startIssuer } from "../support/identity.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder, tether } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const PAGE = readFileSync(join(ROOT, "docs/forward-auth.md"), "utf8");
const blockWith = (start) => PAGE.split(/^```\w*\n/m).find((block) => block.startsWith(start));
const ROUTE = "/auth/forward/{action}/{type}/{id}";
const EXPORT = "/auth/forward/report:export/team/support";
const ODD = "Zoë 100% 😀";

/** Sends the path as it stands, where a URL would resolve its dots. */
async function send(url, path, { key, headers, body, ...options } = {}) {
  const sent = request(url, {
    path,
    headers: { ...(key && { authorization: `Bearer ${key}` }), ...headers },
    ...options,
  });
  const [response] = await once(sent.end(body), "response");
  return { status: response.statusCode, headers: response.headers, text: await textOf(response) };
}

const whoIn = (headers) => [headers["x-regogate-user"], headers["x-regogate-team"]];

describe("forward auth", () => {
  let world, gateway, keys, issuer;
  const ask = (key, question, headers) => gateway.as(key).get(`/auth/forward/${question}`, {}, headers);

  before(async () => {
    issuer = await startIssuer();
    const { regogate } = parse(blockWith("regogate:"));
    const roles = { ...regogate.roles, finance: ["report:export"], admin: ["report:export"] };
    const more = { roles, oidc: issuer.settings, decision_log: { file: "decisions.jsonl" } };
    world = await createWorld({ config: { ...CONFIG, regogate: { ...regogate, ...more } } });
    ({ gateway, keys } = world);
    await world.admin("/team/member_add", { team_id: "support", member: { user_id: ODD, role: "admin" } });
    keys.odd = await world.issue({ user_id: ODD, team_id: "support" });
  });
  after(() => Promise.all([world?.close(), issuer?.close()]));

  it("takes any method and further path, and reads no query", async () => {
    for (const method of ["GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PROPFIND"]) {
      for (const rest of ["", "/", "/a//b/../../accounts/100%?id=accounts&%zz"]) {
        const answers = [keys.ada, keys.ben, undefined].map((key) => send(gateway.url, EXPORT + rest, { method, key }));
        expect(
          (await Promise.all(answers)).map(({ status }) => status),
          method + rest,
        ).to.deep.equal([200, 403, 401]);
      }
    }
  });

  it("answers while a body is still to come", async () => {
    const headers = { authorization: `Bearer ${keys.ada}`, "content-length": 2 ** 30 };
    const sent = request(gateway.url + EXPORT, { method: "POST", headers });
    sent.on("error", () => undefined).write("{");
    const [{ statusCode }] = await once(sent, "response");
    sent.destroy();
    expect(statusCode).to.equal(200);
  });

  it("names the user and the team of every kind of credential, as text", async () => {
    const { headers } = await gateway.as().post("/auth/login", { key: MASTER_KEY }, CONSOLE);
    const cookie = headers["set-cookie"].split(";")[0];
    const token = await issuer.token({ sub: "ben", email: "ben@example.com", email_verified: true });
    for (const [key, more, who] of [
      [keys.ada, {}, ["ada@example.com", ""]],
      [undefined, { "x-api-key": keys.ben }, ["ben@example.com", "engineering"]],
      [token, {}, ["ben@example.com", "engineering"]],
      [keys.odd, {}, ["Zo%C3%AB%20100%25%20%F0%9F%98%80", "support"]],
      [keys.service, {}, ["", "support"]],
      [MASTER_KEY, { "x-regogate-user": "ada@example.com" }, ["", ""]],
      [undefined, { cookie, ...CONSOLE }, ["", ""]],
    ]) {
      const answer = await ask(key, "model:invoke/model/m1", more);
      expect([answer.status, ...whoIn(answer.headers)], answer.text).to.deep.equal([200, ...who]);
    }
    expect((await ask(undefined, "model:invoke/model/m1", { cookie })).status).to.equal(401);
  });

  it("gives every refusal as a 403 with its cause, and lists it in /refusals", async () => {
    for (const [key, question, code] of [
      [keys.ben, "model:invoke/model/m2", "model_not_allowed"],
      [keys.ada, "report:export/team/accounts", "not_granted"],
      [keys.ada, "report:export/team/gone", "not_granted"],
      [MASTER_KEY, "report:export/team/gone", "not_found"],
      [keys.ada, "report:exprot/team/support", "unknown_action"],
      [keys.ada, "report:export/planet/mars", "unknown_type"],
      [keys.ada, "team:delete/model/m1", "wrong_resource_type"],
      [keys.fay, "report:export/team/a%00b", "invalid_input"],
      [keys.fay, "report:export/team/100%zz", "invalid_input"],
      [keys.fay, `report:export/team/${"x".repeat(300)}`, "invalid_input"],
    ]) {
      const { status, headers, body } = await ask(key, question);
      expect([status, body.error.reasons[0].code, ...whoIn(headers)]).to.deep.equal([403, code, undefined, undefined]);
      expect(await requestLine(gateway, body.error.request_id)).to.include({ route: ROUTE, outcome: code });
    }
    const listed = async () => (await ok(gateway.as(MASTER_KEY).get("/refusals", { page_size: 100 }))).data;
    const rows = await until(async () => {
      const found = await listed();
      return found.some(({ user_id }) => user_id === "fay@example.com") && found;
    }, "the refusals to be stored");
    expect(rows.flatMap(codesOf)).to.include.members(["model_not_allowed", "not_granted", "unknown_action"]);
    expect(new Set(rows.map(({ route }) => route))).to.deep.equal(new Set([ROUTE]));
  });

  it("logs each decision with its outcome, and the address that the proxy names", async () => {
    for (const [key, question, expected] of [
      [keys.ada, "report:export/team/support", "report:export: true, allowed"],
      [keys.ben, "report:export/team/support", "report:export: false, not_granted"],
      [MASTER_KEY, "report:export/team/gone", "report:export: false, not_found"],
    ]) {
      const { headers } = await ask(key, question, { "x-forwarded-for": "192.0.2.7" });
      const records = await decisionsOf(gateway, headers["x-request-id"]);
      expect(records.map(summary)).to.deep.equal([expected]);
      expect(records[0].input.context).to.include({ route: ROUTE, address: "192.0.2.7" });
    }
  });

  it("holds a key to its routes", async () => {
    for (const [route, statuses] of [
      ["/auth/forward", [200, 200]],
      ["llm_api_routes", [200, 403]],
      ["/team", [403, 403]],
    ]) {
      const key = await world.issue({ user_id: "ada@example.com", allowed_routes: [route] });
      const answers = [await ask(key, "model:invoke/model/m1"), await ask(key, "report:export/team/support")];
      expect(
        answers.map(({ status }) => status),
        route,
      ).to.deep.equal(statuses);
    }
  });

  it("follows another instance's change from the next request", async () => {
    const other = await startGateway({
      database: gateway.databaseUrl,
      config: { regogate: { actions: ["report:export"], roles: { admin: ["report:export"] } } },
    });
    const member = { team_id: "support", user_id: "tim@example.com" };
    await world.admin("/team/member_add", { team_id: "support", member: { user_id: member.user_id, role: "admin" } });
    const key = await world.issue(member);
    const statuses = [];
    for (const change of [[], ["/team/member_update", { ...member, role: "user" }], ["/key/block", { key }]]) {
      if (change.length > 0) await world.admin(...change);
      statuses.push((await other.as(key).get(EXPORT)).status);
    }
    await other.stop();
    expect(statuses).to.deep.equal([200, 403, 401]);
  });

  const PROXIES = {
    nginx(local, address) {
      const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
        (name) => `${name}_temp_path ${name};`,
      );
      const http = `access_log off; ${temporary.join(" ")} ${local(blockWith("server {")).replace("127.0.0.1:8080", address)}`;
      // Under root it looks up the group nobody, which Debian lacks.
      const main = `daemon off; master_process off; pid pid; ${process.getuid() === 0 ? "user root;" : ""}`;
      const cwd = scratchFolder({ "nginx.conf": `${main} events {} http { ${http} }` });
      return { cwd, args: ["-p", cwd, "-c", "nginx.conf", "-e", "stderr"] };
    },
    traefik(local, address) {
      const quiet = ["--global.checkNewVersion=false", "--global.sendAnonymousUsage=false"];
      const args = [...quiet, `--entryPoints.web.address=${address}`, "--providers.file.filename=dynamic.yaml"];
      return { cwd: scratchFolder({ "dynamic.yaml": local(blockWith("http:")) }), args };
    },
  };

  for (const [name, configure] of Object.entries(PROXIES)) {
    describeWith(name, `behind ${name}`, (program) => {
      let proxy, service, url, received;
      const report = (options, path = "/teams/support/report?year=2030") => send(url, path, options);

      before(async () => {
        service = await serve(async (incoming, response) => {
          received.push({ url: incoming.url, headers: incoming.headers, body: await textOf(incoming) });
          response.end("The report");
        });
        const vacated = await serve();
        await vacated.close();
        ({ url } = vacated);
        const local = (config) =>
          config.replace("http://127.0.0.1:3000", service.url).replace("http://127.0.0.1:4000", gateway.url);
        const { cwd, args } = configure(local, new URL(url).host);
        proxy = tether(
          spawn(program, args, {
            cwd,
            env: { PATH: process.env.PATH, HOME: cwd },
            stdio: ["ignore", "ignore", "pipe"],
          }),
        );
        const complaints = textOf(proxy.stderr);
        await until(async () => {
          if (proxy.exitCode !== null) throw new Error(`${name} ended: ${await complaints}`);
          return (await report().catch(() => undefined))?.status === 401;
        }, `${name} to start`);
      });
      beforeEach(() => (received = []));
      after(() => Promise.all([service?.close(), proxy?.kill("SIGKILL") && once(proxy, "exit")]));

      it("passes an allowed request on whole, with who asks and without their key", async () => {
        const answer = await report({ key: keys.odd, method: "POST", body: "The request" });
        expect(answer).to.include({ status: 200, text: "The report" });
        const [{ headers, ...rest }] = received;
        expect(rest).to.deep.equal({ url: "/teams/support/report?year=2030", body: "The request" });
        expect(whoIn(headers).map(decodeURIComponent)).to.deep.equal([ODD, "support"]);
        expect(headers).to.not.have.property("authorization");
      });

      it("keeps a refused request from the service", async () => {
        const answers = await Promise.all([undefined, "sk-unknown", keys.ben].map((key) => report({ key })));
        expect(answers.map(({ status }) => status)).to.deep.equal([401, 401, 403]);
        expect(answers[0].headers["www-authenticate"]).to.equal("Bearer");
        expect(received).to.deep.equal([]);
      });

      it("lets no client name its own user, team or address", async () => {
        const names = ["x-regogate-user", "X-Regogate-Team", "x_regogate_user", "x-regogate_team"];
        const headers = { ...Object.fromEntries(names.map((one) => [one, "forged"])), "x-forwarded-for": "192.0.2.9" };
        for (const key of [MASTER_KEY, keys.ada]) expect((await report({ key, headers })).status).to.equal(200);
        expect(JSON.stringify(received)).to.not.include("forged");
        expect(received[1].headers["x-regogate-user"]).to.equal("ada@example.com");
        await decisionsOf(gateway, "none");
        expect(readFileSync(join(gateway.cwd, "decisions.jsonl"), "utf8")).to.not.include("192.0.2.9");
      });

      it("gives the service only a path of the team that was asked about", async () => {
        for (const path of [
          "/teams/accounts/report",
          "/teams/accounts/../support/report",
          "/teams/support/../accounts/report",
          "/teams/support/%2e%2e/accounts/report",
          "/teams/support%3f/report",
        ]) {
          await report({ key: keys.odd }, path);
        }
        expect(received.map((one) => one.url)).to.deep.equal(["/teams/support/report"]);
      });
    });
  }
});
