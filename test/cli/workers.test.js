// One start of several processes costs seconds, so the checks of a database share one, and run in order.
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect } from "chai";
import { rawClient } from "../mcp/rig.js";
import { plainServer } from "../mcp/servers.js";
import { runCli } from "../support/cli.js";
import { describeOnPostgres, SQLITE } from "../support/databases.js";
import { decisionsIn } from "../support/decision-log.js";
import { client, spawnGateway } from "../support/gateway.js";
import { FULL_MATRIX } from "../support/matrix.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { startWebhook } from "../support/webhook.js";
import { ok } from "../support/world.js";

/** Workers take connections in turn, so requests with this header take turns too. */
const ANEW = { connection: "close" };
const CALLS = 'regogate_calls_total{model="m1",status="success"}';

const times = (count, make) => Promise.all(Array.from({ length: count }, make));
const withStatus = (answers, wanted) => answers.filter(({ status }) => status === wanted);

/** A process whose parent has died may stay a zombie, which answers signals. */
function isRunning(pid) {
  try {
    return process.platform === "linux"
      ? !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"))
      : process.kill(pid, 0);
  } catch {
    return false;
  }
}

function useWorkers(database, { args, env, regogate }) {
  const rig = {
    post: (key, path, body) => client(rig.gateway.url, key).post(path, body, ANEW),
    call: (key, more) => rig.post(key, "/v1/chat/completions", chat("m1", more)),
    newKey: async (fields = {}) => (await ok(rig.post(rig.masterKey, "/key/generate", fields))).key,
    logged: (start) => rig.gateway.logs().filter(({ msg }) => msg.startsWith(start)),
    pids: () => [...new Map(rig.logged("A worker is serving").map(({ worker, pid }) => [worker, pid])).values()],
    async metrics() {
      const text = await ok(client(rig.gateway.url, rig.masterKey).get("/metrics", {}, ANEW));
      return Object.fromEntries([...text.matchAll(/^(\w.*) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]));
    },
    /** Gives one stream on each worker, which the provider holds open. */
    async openStreams() {
      const [key, before] = [await rig.newKey(), rig.provider.requests.length];
      rig.provider.next({ hold: 2 }, { hold: 2 });
      const streams = times(2, () => rig.call(key, { stream: true }).catch(() => ({ text: "cut off" })));
      await until(() => rig.provider.requests.length === before + 2, "both streams");
      return { streams };
    },
    async replace(pid, signal) {
      const started = rig.logged("A worker is serving").length;
      process.kill(pid, signal);
      await until(() => rig.logged("A worker is serving").length > started, "a replacement");
    },
  };
  before(async () => {
    [rig.provider, rig.webhook, rig.mcp] = await Promise.all([
      startProvider(),
      startWebhook(),
      plainServer([{ name: "add" }]),
    ]);
    const own = { log_level: "debug", alerts: { webhook: rig.webhook.url }, decision_log: { file: "decisions.jsonl" } };
    const config = { ...rig.provider.config, litellm_settings: { cache: true }, regogate: { ...own, ...regogate } };
    config.mcp_servers = { sums: { url: rig.mcp.url, allow_all_keys: true } };
    rig.gateway = await spawnGateway({ database, args, config, env: { ...env, REGOGATE_MASTER_KEY: undefined } });
    [, rig.masterKey] = /KEY=(\S+)/.exec(rig.gateway.stdout);
  });
  after(() =>
    Promise.all([rig.gateway?.stop("SIGKILL"), rig.provider?.close(), rig.webhook?.close(), rig.mcp?.stop()]),
  );
  return rig;
}

function itActsAsOneGateway(rig) {
  it("prints one banner, master key and notice, and shares the calls", async () => {
    const { stdout, stderr } = rig.gateway;
    expect(stdout.match(/is listening on|export KEY=|Workers +2/g)).to.have.length(3);
    expect(stderr.match(/litellm_settings\.cache/g)).to.have.length(1);
    const key = await rig.newKey();
    for (let sent = 0; sent < 4; sent++) await ok(rig.call(key));
    const calls = () => rig.logged("Request").filter(({ route }) => route === "/v1/chat/completions");
    await until(() => calls().length === 4);
    expect(calls().map(({ worker }) => worker)).to.have.members([1, 1, 2, 2]);
    await until(() => decisionsIn(rig.gateway.cwd).filter(({ input }) => input.action === "model:invoke").length === 4);
  });

  it("shows the sums on every worker, and each gauge by its meaning", async () => {
    const { streams } = await rig.openStreams();
    for (const metrics of [await rig.metrics(), await rig.metrics()]) {
      expect(metrics).to.include({ [CALLS]: 4, 'regogate_first_byte_seconds_bucket{le="+Inf",model="m1"}': 4 });
      expect(metrics).to.include({ regogate_open_calls: 2, regogate_workers: 2, regogate_policy_ready: 1 });
      expect(Object.entries(metrics).flatMap(([name, value]) => (/_info\{/.test(name) ? value : []))).to.eql([1, 1, 1]);
      expect(metrics.process_start_time_seconds).to.be.closeTo(Date.now() / 1000, 3600);
    }
    rig.provider.release();
    await streams;
  });

  it("holds a rate limit and a budget across workers, and alerts once", async () => {
    const limited = await rig.newKey({ rpm_limit: 3 });
    expect(withStatus(await times(8, () => rig.call(limited)), 200)).to.have.length(3);
    const budgeted = await rig.newKey({ max_budget: 0.03, soft_budget: 0.005 });
    const passed = withStatus(await times(8, () => rig.call(budgeted, { max_tokens: 100 })), 200);
    expect(passed).to.have.length(3);
    await until(() => rig.webhook.taken.length > 0, "the alert");
  });

  it("carries an MCP session on every worker, under a master key that one of them made", async () => {
    const caller = rawClient([rig.gateway], await rig.newKey());
    const session = { ...(await caller.begin("/mcp")), ...ANEW };
    for (let sent = 0; sent < 3; sent++)
      expect((await caller.call("/mcp", "sums-add", {}, session)).said).to.equal("ran add");
    const served = () => rig.logged("Request").filter(({ route }) => route === "/mcp");
    await until(() => served().length === 4);
    expect(served().map(({ worker }) => worker)).to.include.members([1, 2]);
  });

  it("refuses a revoked key on every worker, from the next request", async () => {
    const key = await rig.newKey();
    for (let sent = 0; sent < 2; sent++) await ok(rig.call(key));
    await ok(rig.post(rig.masterKey, "/key/delete", { keys: [key] }));
    expect(withStatus(await times(2, () => rig.call(key)), 401)).to.have.length(2);
  });
}

describe("regogate serve --workers", () => {
  describe("on SQLite", () => {
    const rig = useWorkers(SQLITE, { args: ["--workers", "2"], env: { NUM_WORKERS: "3" } });
    itActsAsOneGateway(rig);

    it("replaces a killed worker, with the config that it began with, and lets no counter fall", async () => {
      const [before, [pid]] = [await rig.metrics(), rig.pids()];
      writeFileSync(join(rig.gateway.cwd, "config.yaml"), "not: [valid");
      process.kill(pid, "SIGSTOP");
      const statuses = [];
      const probe = () => client(rig.gateway.url).get("/health/liveness", {}, ANEW);
      void times(3, async () => statuses.push((await probe().catch(() => ({ status: "cut" }))).status));
      await until(() => statuses.length === 2, "the other worker to answer");
      await rig.replace(pid, "SIGKILL");
      await until(() => statuses.length === 3, "the connection that the dead worker was handed to end");
      expect(statuses).to.eql([200, 200, "cut"]);
      expect(rig.logged("A worker has ended")[0]).to.include({ pid, cause: "A worker was ended by SIGKILL." });
      const key = await rig.newKey();
      for (let sent = 0; sent < 2; sent++) await ok(rig.call(key));
      const after = await rig.metrics();
      expect(after).to.include({ [CALLS]: before[CALLS] + 2, regogate_workers: 2, regogate_worker_restarts_total: 1 });
      const counters = Object.keys(before).filter((name) => /^(regogate|process)_.*_(total|bucket|sum)\b/.test(name));
      expect(counters.filter((name) => !(after[name] >= before[name]))).to.eql([]);
    });

    it("lets every worker's stream finish, though a terminal signals all processes", async () => {
      const { streams } = await rig.openStreams();
      for (const pid of [rig.gateway.pid, ...rig.pids()]) process.kill(pid, "SIGINT");
      await until(async () => {
        const socket = connect(Number(new URL(rig.gateway.url).port), "127.0.0.1");
        const error = await once(socket, "connect").then(
          () => void socket.destroy(),
          (thrown) => thrown,
        );
        return error?.code === "ECONNREFUSED";
      });
      rig.provider.release();
      for (const { text } of await streams) expect(text).to.match(/data: \[DONE\]\s*$/);
      expect(await rig.gateway.exit()).to.eql({ code: 0, signal: null });
      expect(rig.logged("Stop")).to.have.length(2);
      expect(rig.pids().filter(isRunning)).to.eql([]);
      expect(rig.webhook.taken).to.have.length(1);
    });
  });

  it("reports a start that fails once, with status 1", async () => {
    const taken = createServer().listen(0, "127.0.0.1");
    await once(taken, "listening");
    const { port } = taken.address();
    const { code, output } = await runCli(["--port", String(port)], { env: { NUM_WORKERS: "3" } });
    taken.close();
    expect(code).to.equal(1);
    expect(output).to.match(new RegExp(`^regogate: Can't listen on 127.0.0.1:${port}: the port is in use[^\n]*\n$`));
  });

  it("serves alone, and says so, if NUM_WORKERS is meant for another program", async () => {
    const gateway = await spawnGateway({ env: { NUM_WORKERS: "0" } });
    await gateway.stop();
    expect(gateway.stderr).to.include("NUM_WORKERS is ignored: it must be a number from 1 to 256.");
    expect(gateway.stdout).not.to.include("Workers");
  });

  if (!FULL_MATRIX) return;

  describeOnPostgres("on PostgreSQL", (database) => {
    const rig = useWorkers(database, { args: ["--num_workers", "2"] });
    itActsAsOneGateway(rig);

    it("keeps the last counts of a worker that is stopped alone, and pauses longer each time", async () => {
      const [before, key] = [await rig.metrics(), await rig.newKey()];
      for (let sent = 0; sent < 2; sent++) await ok(rig.call(key));
      for (let turn = 0; turn < 2; turn++) await rig.replace(rig.pids()[0], "SIGTERM");
      expect(await rig.metrics()).to.include({ [CALLS]: before[CALLS] + 2 });
      expect(rig.logged("A worker has ended").at(-1).pause_ms).to.be.at.least(200);
    });

    it("ends its workers when the primary is killed", async () => {
      await rig.openStreams();
      await rig.gateway.stop("SIGKILL");
      await until(() => !rig.pids().some(isRunning), "the workers to end");
    });
  });

  describe("when time is up", () => {
    const rig = useWorkers(SQLITE, { args: ["--workers=2"], regogate: { drain_seconds: 600 } });

    it("cuts every worker's stream at a second signal, with an error event", async () => {
      const { streams } = await rig.openStreams();
      await until(() => rig.gateway.signal("SIGTERM") && rig.logged("Requests that had not finished").length > 0);
      for (const { text } of await streams) expect(text).to.include('"type":"unavailable"');
      expect(await rig.gateway.exit()).to.eql({ code: 0, signal: null });
    });
  });

  describe("when replacements can't start", () => {
    const rig = useWorkers(SQLITE, { args: ["--workers=2"] });

    it("serves on while one is left, and then ends with the cause", async () => {
      const [first, second] = rig.pids();
      const log = join(rig.gateway.cwd, "decisions.jsonl");
      rmSync(log);
      mkdirSync(log);
      process.kill(first, "SIGKILL");
      await until(() => rig.logged("A worker has ended").length > 1, "a replacement to fail");
      expect(await rig.metrics()).to.include({ regogate_workers: 1 });
      process.kill(second, "SIGKILL");
      expect(await rig.gateway.exit()).to.eql({ code: 1, signal: null });
      expect(rig.gateway.stderr.match(/^regogate: The decision log can't be written/gm)).to.have.length(1);
    });
  });
});
