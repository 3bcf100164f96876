// What a deployment meets when a later release adds an action, a resource type, a limit, a role and an entrypoint.
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { startSidecar } from "../pdp/support/sidecar.js";
import { runCli } from "../support/cli.js";
import { MASTER_KEY, spawnGateway, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { ok } from "../support/world.js";
import { LATER, laterRelease } from "./later-release.js";
import { BUILT_IN, call } from "./rig.js";

const ACTION = "fleet:manage";
const HOST = { actions: [ACTION], roles: { driver: [ACTION], admin: [ACTION], auditor: ["team:read"] } };
const PLATFORM = { type: "platform" };
const RESOURCES = [PLATFORM, { type: "team", id: "t" }, { type: "user", id: "member" }, { type: "model", id: "m" }];
const codesOf = ({ body }) => (body.error ?? body).reasons.map(({ code }) => code);

describeWith("opa", "a later release", (opa) => {
  const running = [];
  const keys = { master: MASTER_KEY };
  let later, today;

  async function start(regogate, options) {
    const open = options?.main ? spawnGateway : startGateway;
    const gateway = await open({ config: { regogate }, database: today?.databaseUrl, ...options });
    running.push(gateway);
    return gateway;
  }

  /** For each caller, the types of resource on which the action is allowed. */
  async function allowedIn(gateway, action = ACTION) {
    const checks = RESOURCES.map((resource) => ({ action, resource }));
    const allowed = {};
    for (const [name, key] of Object.entries(keys)) {
      const { results } = await ok(gateway.as(key).post("/policy/check", { checks }));
      allowed[name] = RESOURCES.filter((_, index) => results[index].allow).map(({ type }) => type);
    }
    return allowed;
  }

  const useFeature = (gateway, name) => gateway.as(keys[name]).post("/budget/new", {});

  before(async function () {
    this.timeout(180_000);
    [later, today] = await Promise.all([laterRelease(opa), start(HOST)]);
    const master = today.as(MASTER_KEY);
    await ok(master.post("/team/new", { team_id: "t" }));
    for (const [user_id, user_role, role] of [
      ["driver", "driver"],
      ["auditor", "auditor"],
      ["viewer", "proxy_admin_viewer"],
      ["lead", "internal_user", "admin"],
      ["member", "internal_user", "user"],
    ]) {
      keys[user_id] = (await ok(master.post("/user/new", { user_id, user_role }))).key;
      if (role) await ok(master.post("/team/member_add", { team_id: "t", member: { user_id, role } }));
    }
    const management = { user_id: "driver", allowed_routes: ["management_routes"] };
    keys.management = (await ok(master.post("/key/generate", management))).key;
  });
  after(() => Promise.all(running.map((one) => one.stop())));

  it("gives its action to its own roles where the host has not taken the name", async () => {
    const gateway = await start({}, { main: later.main });
    expect((await useFeature(gateway, "master")).status).to.equal(200);
    expect(await allowedIn(gateway)).to.deep.include({ master: ["platform"], viewer: ["platform"], lead: [] });
    expect((await allowedIn(gateway, "audit:read")).auditor).to.include("platform");
    expect(await ok(gateway.as(MASTER_KEY).get("/policy/info"))).to.deep.include({
      rules_version: LATER,
      warnings: [],
    });
  });

  describe("where the host has an action and a role of the same names", () => {
    let gateway;
    before(async () => (gateway = await start(HOST, { main: later.main })));

    it("keeps the answers to the host's questions", async () => {
      const everywhere = RESOURCES.map(({ type }) => type);
      expect(await allowedIn(gateway))
        .to.deep.equal(await allowedIn(today))
        .and.deep.include({ driver: everywhere, management: everywhere, lead: ["team", "user"], viewer: [] });
    });

    it("keeps every role as it was", async () => {
      const [was, is] = await Promise.all([today, gateway].map((one) => ok(one.as(MASTER_KEY).get("/policy/info"))));
      expect(is.roles).to.deep.equal(was.roles);
      expect((await allowedIn(gateway, "audit:read")).auditor).to.deep.equal([]);
    });

    it("refuses its own feature to everyone, and says why", async () => {
      for (const name of ["driver", "master"]) {
        const answer = await useFeature(gateway, name);
        expect([answer.status, codesOf(answer)], name).to.deep.equal([403, ["host_action"]]);
        expect(answer.body.error.message).to.include(ACTION).and.include("rename yours");
      }
    });

    it("names the action at start, in config check and in /policy/info", async () => {
      const { warnings } = await ok(gateway.as(MASTER_KEY).get("/policy/info"));
      const checked = await runCli(["config", "check", "-c", "config.yaml"], { main: later.main, cwd: gateway.cwd });
      expect(warnings).to.have.length(1);
      expect(warnings[0]).to.include(`${ACTION} is listed under "actions"`);
      expect(gateway.logs().map(({ msg }) => msg)).to.include(warnings[0]);
      expect([checked.code, checked.stdout.split("\n")[0]]).to.deep.equal([0, warnings[0]]);
    });
  });

  it("refuses only what is new under today's bundle, until that is replaced", async () => {
    const regogate = { policy: { bundle: "live.tgz", poll_seconds: 0.05 }, roles: { driver: [ACTION] } };
    const gateway = await start(regogate, { main: later.main, files: { "live.tgz": readFileSync(BUILT_IN) } });
    const master = gateway.as(MASTER_KEY);
    const update = () => master.post("/team/update", { team_id: "t", team_alias: "Renamed" });
    const limit = () => master.post("/team/new", { tpm_limit: 1 });
    const vehicle = { action: ACTION, resource: { type: "vehicle", id: "v" } };
    for (const answer of [await useFeature(gateway, "driver"), await update(), await limit()]) {
      expect([answer.status, codesOf(answer)]).to.deep.equal([403, ["rules_outdated"]]);
      expect(answer.body.error.message).to.include(`needs version ${LATER}`).and.include("policy init DIR --upgrade");
    }
    await ok(master.post("/team/new", { rpm_limit: 1, tpm_limit: null }));
    expect(Object.values(await allowedIn(gateway)).flat()).to.deep.equal([]);
    expect((await ok(master.post("/policy/check", { checks: [vehicle] }))).results).to.deep.equal([{ allow: false }]);
    expect(await allowedIn(gateway, "team:read")).to.deep.include({ viewer: ["platform", "team"], member: ["team"] });

    copyFileSync(later.bundle, join(gateway.cwd, "live.tgz"));
    await gateway.waitFor(/Loaded a new bundle/);
    expect([(await useFeature(gateway, "driver")).status, (await update()).status]).to.deep.equal([200, 200]);
    await ok(limit());
  });

  it("refuses the host's action on a new type of resource under today's bundle", async () => {
    const gateway = await start({ ...HOST, policy: { bundle: BUILT_IN } }, { main: later.main });
    const vehicle = { action: ACTION, resource: { type: "vehicle", id: "v" } };
    const { reasons } = await ok(gateway.as(MASTER_KEY).post("/policy/explain", vehicle));
    expect(reasons[0].message).to.include(`The resource type vehicle needs version ${LATER}`);
    expect(await allowedIn(gateway)).to.deep.equal(await allowedIn(today));
  });

  it("leaves the host a type of the same name, on which it gives no built-in right, and names it at start", async () => {
    const declared = { actions: ["vehicle:drive"], roles: { admin: ["vehicle:drive"] }, resource_types: ["vehicle"] };
    const gateways = [await start(declared), await start(declared, { main: later.main })];
    const resource = { type: "vehicle", id: "v", team_id: "t" };
    const checks = ["vehicle:drive", "team:read"].map((action) => ({ action, resource }));
    const warnings = [];
    for (const gateway of gateways) {
      const { results } = await ok(gateway.as(keys.lead).post("/policy/check", { checks }));
      expect(results).to.deep.equal([{ allow: true }, { allow: false }]);
      warnings.push(...(await ok(gateway.as(MASTER_KEY).get("/policy/info"))).warnings);
    }
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(/^vehicle is one of your own resource types.*rename yours/);
    expect(gateways[1].logs().map(({ msg }) => msg)).to.include(warnings[0]);
  });

  it("leaves the host its action when only the bundle is upgraded, and says that the bundle is newer", async () => {
    const gateway = await start({ ...HOST, policy: { bundle: later.bundle } });
    expect(await allowedIn(gateway)).to.deep.equal(await allowedIn(today));
    expect(gateway.output).to.include(`version ${LATER} of the built-in rules, newer than`);
  });

  it("leaves its action and its type of resource to a host that writes the input itself", async () => {
    const sidecar = await startSidecar({ args: ["--bundle", later.bundle, "--entrypoint", "regogate/decision"] });
    running.push(sidecar);
    const allowed = [];
    for (const role of ["driver", "proxy_admin_viewer"]) {
      const { principal, resource, ...rest } = call("v");
      principal.user.role = role;
      const input = {
        ...rest,
        principal,
        action: ACTION,
        resource: { ...resource, type: "vehicle" },
        roles: HOST.roles,
      };
      allowed.push((await ok(sidecar.post("/v1/data/regogate/decision", { input }))).result.allow);
    }
    expect(allowed).to.deep.equal([true, false]);
  });
});
