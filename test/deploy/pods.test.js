import { once } from "node:events";
import { createServer } from "node:http";
import { expect } from "chai";
import { client } from "../support/client.js";
import { describeOnPostgres } from "../support/databases.js";
import { describeWith } from "../support/programs.js";
import { chat, PROVIDER_KEY, startProvider, TEXT } from "../support/provider.js";
import { repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { ALERTS, DASHBOARD, EVERYTHING, PANEL_QUERIES, render } from "./chart.js";
import { runPod } from "./kubelet.js";

const MASTER_KEY = "sk-master-of-the-cluster";
const PDP_TOKEN = "token-of-the-sidecar";
const CHAT = "/v1/chat/completions";
const bundleOf = (revision) => repack({ ".manifest": JSON.stringify({ revision }) });

/** What Prometheus adds to each series. */
const TARGET_LABELS = ["job", "instance", "namespace"];

describeWith("helm", "the chart's pods", (helm) => {
  describeOnPostgres("as real processes on PostgreSQL", (database) => {
    // `full` has a sidecar that decides, two workers, a base path and a ConfigMap. `plain` has its bundle from a URL.
    let provider, bundles, secrets, release, full, plain, key;
    const atFull = (secret) => client(`${full.containers.gateway.url}/llm`, secret);
    const atPlain = (secret) => client(plain.containers.gateway.url, secret);
    const revisionOf = async (pod) => (await pod.containers.gateway.probe("readinessProbe")).body.policy.revision;

    before(async () => {
      provider = await startProvider();
      const served = bundleOf("from-a-url");
      bundles = createServer((_, response) => response.end(served));
      await once(bundles.listen(0, "127.0.0.1"), "listening");
      const DATABASE_URL = await database.createForGateway();
      const shared = { REGOGATE_MASTER_KEY: MASTER_KEY, REGOGATE_SALT_KEY: "salt".repeat(8), PROVIDER_KEY };
      secrets = { regogate: { ...shared, REGOGATE_PDP_TOKEN: PDP_TOKEN }, "postgres-app": { uri: DATABASE_URL } };

      const model_list = [provider.model("m1", { api_key: "os.environ/PROVIDER_KEY" })];
      const regogate = { ...EVERYTHING.config.regogate, policy: { poll_seconds: 0.2 }, pdp: { timeout_seconds: 60 } };
      release = await render(helm, { ...EVERYTHING, config: { model_list, regogate } });
      const other = await render(helm, {
        config: { model_list, regogate: { drain_seconds: 0 } },
        bundle: { url: `http://127.0.0.1:${bundles.address().port}/live.tar.gz` },
      });
      [full, plain] = await Promise.all([
        runPod(release, { secrets, configMaps: { rules: { "bundle.tar.gz": bundleOf("first") } } }),
        runPod(other, { secrets: { regogate: { ...shared, DATABASE_URL } } }),
      ]);
      ({ key } = (await atFull(MASTER_KEY).post("/key/generate", {})).body);
    });
    after(async () => {
      await Promise.all([full?.terminate(), plain?.terminate(), provider?.close()]);
      bundles?.close();
    });

    it("pass every probe", async () => {
      for (const { probe } of [full, plain].flatMap(({ containers }) => Object.values(containers))) {
        for (const kind of ["livenessProbe", "readinessProbe"]) expect((await probe(kind)).status).to.equal(200);
      }
    });

    it("share their keys and spend, and call the provider with the Secret's key", async () => {
      for (const at of [atFull, atPlain]) expect((await at(key).post(CHAT, chat())).status).to.equal(200);
      expect(provider.requests[0].headers.authorization).to.equal(`Bearer ${PROVIDER_KEY}`);
      await until(async () => (await atPlain(key).get("/key/info")).body.info.spend === 0.02, "both calls' cost");
    });

    it("answer other services at the sidecar, given its token", async () => {
      const [subject, resource] = ["master", "platform"].map((type) => ({ type, id: "any" }));
      const question = { subject, action: { name: "team:create" }, resource };
      const ask = (token) => client(full.containers.pdp.url, token).post("/access/v1/evaluation", question);
      expect((await ask(PDP_TOKEN)).body.decision).to.equal(true);
      expect((await ask(undefined)).status).to.equal(401);
    });

    it("take their rules from the URL or the ConfigMap, and follow the ConfigMap's update", async () => {
      expect([await revisionOf(plain), await revisionOf(full)]).to.eql(["from-a-url", "first"]);
      full.update("rules", { "bundle.tar.gz": bundleOf("second") });
      await until(async () => (await revisionOf(full)) === "second", "the new bundle");
    });

    it("serve the ServiceMonitor every metric and label that the dashboard and the alerts name", async () => {
      const master = atFull(MASTER_KEY);
      await master.post("/user/new", {
        user_id: "prometheus",
        user_role: "proxy_admin_viewer",
        auto_create_key: false,
      });
      const made = await master.post("/key/generate", { user_id: "prometheus", allowed_routes: ["/metrics"] });
      secrets["regogate-metrics"] = { key: made.body.key };
      const spent = await master.post("/key/generate", { max_budget: 0 });
      expect((await atFull(spent.body.key).post(CHAT, chat())).body.error.type).to.equal("budget_exceeded");

      const scrape = ({ port, path, authorization: { credentials } }) => {
        const { url } = Object.values(full.containers).find(({ portName }) => portName === port);
        return client(url, secrets[credentials.name][credentials.key]).get(path);
      };
      const [gateway, sidecar] = await Promise.all(release.get("ServiceMonitor").spec.endpoints.map(scrape));
      expect([gateway.status, sidecar.status]).to.eql([200, 200]);
      expect(gateway.text)
        .to.match(/^regogate_workers 2$/m)
        .and.to.include('route="/health/readiness"');

      const variables = DASHBOARD.templating.list.filter(({ type }) => type === "query").map(({ query }) => query);
      const alerts = ALERTS.map(({ expr, annotations }) => `${expr} ${annotations.summary}`);
      expect([...PANEL_QUERIES, ...variables, ...alerts].flatMap((query) => lacking(query, gateway.text))).to.eql([]);
      expect(alerts.filter((query) => query.includes("-pdp")).flatMap((query) => lacking(query, sidecar.text))).to.eql(
        [],
      );
      expect(lacking('sum by (team) (regogate_calls_total{state="x"}) + regogate_call', gateway.text)).to.have.length(
        3,
      );
    });

    it("finish an open stream when they are stopped, or charge it once the time is up", async () => {
      provider.reset();
      provider.always({ hold: 1 });
      const [finishing, cut] = [atFull, atPlain].map((at) => at(key).post(CHAT, chat("m1", { stream: true })));
      await until(() => provider.requests.length === 2, "both streams to be open");

      expect((await plain.terminate()).gateway.code).to.equal(0);
      expect((await cut).text).to.include('"error"');
      const { body } = await atFull(MASTER_KEY).get("/spend/logs");
      expect(body.filter(({ status }) => status === "failure")).to.have.length(1);

      const ending = full.terminate();
      await full.containers.gateway.waitFor(/Stopping/);
      provider.release();
      expect((await finishing).text)
        .to.include(TEXT.split(" ").at(-1))
        .and.to.include("[DONE]");
      expect(await ending).to.eql({ gateway: { code: 0, signal: null }, pdp: { code: 0, signal: null } });
    });
  });
});

/** The metrics of a query that are not in the scraped text, and the labels that its metrics don't have there. */
function lacking(query, scraped) {
  const kept = [...query.matchAll(/by \(([^)]*)\)|\$labels\.(\w+)/g)].flatMap(
    ([, list, one]) => one ?? list.split(", "),
  );
  return [...query.matchAll(/\b((?:regogate|process|nodejs)_\w+)(\{[^}]*\})?/g)].flatMap(([, name, matchers = ""]) => {
    if (!scraped.includes(`# TYPE ${name.replace(/_bucket$/, "")} `)) return [name];
    const matched = [...matchers.matchAll(/(\w+)(?:=|!=|=~|!~)"/g)].map(([, label]) => label);
    const isServed = (label) => new RegExp(`^${name}\\{(.*,)?${label}="`, "m").test(scraped);
    const labels = [...kept, ...matched].filter((label) => !TARGET_LABELS.includes(label) && !isServed(label));
    return labels.map((label) => `${name}{${label}}`);
  });
}
