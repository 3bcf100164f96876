import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { parse } from "yaml";
import { ROOT } from "../support/cli.js";
import { describeWith } from "../support/programs.js";
import { ALERTS, DASHBOARD, EVERYTHING, render, runHelm } from "./chart.js";

const podOf = (release) => release.get("Deployment").spec.template.spec;
const configOf = (release) => parse(release.get("ConfigMap").data["config.yaml"]);
const withModel = (litellm_params) => ({ config: { model_list: [{ model_name: "m", litellm_params }] } });

describeWith("helm", "the Helm chart", (helm) => {
  let plain, full;
  before(async () => ([plain, full] = await Promise.all([render(helm), render(helm, EVERYTHING)])));

  it("passes helm lint", async () => {
    expect(await runHelm(helm, ["lint", "--strict"], EVERYTHING)).to.include("0 chart(s) failed");
  });

  it("runs two gateways of this version by default, of which one may be evicted", () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    const kinds = ["ConfigMap", "Deployment", "PodDisruptionBudget", "Service", "ServiceAccount"];
    expect(plain.objects.map(({ kind }) => kind)).to.have.members(kinds);
    expect(plain.get("Deployment").spec.replicas).to.equal(2);
    expect(podOf(plain).containers.map(({ image }) => image)).to.eql([`regogate:${version}`]);
    expect(plain.get("PodDisruptionBudget").spec.maxUnavailable).to.equal(1);
  });

  it("has selectors that find its own pods and Services", () => {
    const { selector, template } = full.get("Deployment").spec;
    const services = full.objects.filter(({ kind }) => kind === "Service");
    const budget = full.get("PodDisruptionBudget").spec.selector;
    for (const labels of [selector.matchLabels, budget.matchLabels, ...services.map(({ spec }) => spec.selector)]) {
      expect(template.metadata.labels).to.include(labels).and.to.include({ "app.kubernetes.io/instance": "llm" });
    }
    for (const { metadata } of services) {
      expect(metadata.labels).to.include(full.get("ServiceMonitor").spec.selector.matchLabels);
    }
  });

  it("restricts both containers, and holds no Secret", () => {
    const { securityContext, containers, initContainers, automountServiceAccountToken } = podOf(full);
    expect(securityContext).to.deep.include({ runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } });
    expect(automountServiceAccountToken).to.equal(false);
    for (const container of [...containers, ...initContainers]) {
      expect(container.securityContext).to.eql({
        readOnlyRootFilesystem: true,
        allowPrivilegeEscalation: false,
        capabilities: { drop: ["ALL"] },
      });
    }
    expect(full.objects.map(({ kind }) => kind)).not.to.include("Secret");
  });

  it("allows time for the sleep, the drain and what follows it, and stops the sidecar last", async () => {
    expect(podOf(plain).containers[0].lifecycle.preStop.sleep.seconds).to.equal(5);
    expect(podOf(plain).terminationGracePeriodSeconds).to.equal(5 + configOf(plain).regogate.drain_seconds + 8);
    expect(podOf(full).terminationGracePeriodSeconds).to.equal(43);
    expect(podOf(full).initContainers[0]).to.include({ name: "pdp", restartPolicy: "Always" });
    const slow = podOf(await render(helm, { preStopSeconds: 0, config: { regogate: { drain_seconds: 599.5 } } }));
    expect(slow.terminationGracePeriodSeconds).to.equal(608);
    expect(slow.containers[0]).not.to.have.property("lifecycle");
  });

  it("routes the base path and MCP's metadata to the gateway, and nothing to the sidecar", () => {
    const { paths } = full.get("Ingress").spec.rules[0].http;
    expect(paths.map(({ path }) => path)).to.eql(["/llm", "/.well-known/oauth-protected-resource/llm"]);
    for (const { backend } of paths) expect(backend.service).to.eql({ name: "llm-regogate", port: { name: "http" } });
    expect(full.get("Service").spec.ports.map(({ name }) => name)).to.eql(["http"]);
  });

  it("gives each worker its resources", () => {
    const resources = { requests: { cpu: "1000m", memory: "512Mi" }, limits: { memory: "3072Mi" } };
    expect(podOf(full).containers[0].resources).to.eql(resources);
  });

  it("confines each alert to its own jobs, and ships the dashboard unchanged", () => {
    const { rules } = full.get("PrometheusRule").spec.groups[0];
    expect(rules.map(({ alert }) => alert)).to.eql(ALERTS.map(({ alert }) => alert));
    for (const selector of rules.flatMap(({ expr }) => expr.match(/\{[^}]*\}/g))) {
      expect(selector).to.match(/^\{namespace="ai", job(="llm-regogate"|=~"llm-regogate\(-pdp\)\?")/);
    }
    expect(JSON.parse(full.get("ConfigMap", "llm-regogate-dashboard").data["regogate.json"])).to.eql(DASHBOARD);
  });

  it("keeps the config as it was written, replaces pods when it changes, and passes on what is theirs", async () => {
    const litellm_params = {
      api_key: "os.environ/KEY",
      vertex_credentials: "/keys/a.json",
      input_cost_per_token: 3e-7,
    };
    const config = {
      model_list: [
        { model_name: "on", litellm_params: { ...litellm_params, tpm: 10_000_000, mock_response: "a\n{{ b }}" } },
      ],
      regogate: { drain_seconds: 25, policy: { poll_seconds: 30 } },
    };
    const theirs = { nodeSelector: { pool: "llm" }, tolerations: [{ operator: "Exists" }], priorityClassName: "high" };
    const bundle = { url: "https://rules.example.com/live.tar.gz" };
    const release = await render(helm, { config, bundle, replicas: null, serviceAccount: { name: "own" }, ...theirs });
    config.regogate.policy.bundle = bundle.url;
    expect(configOf(release)).to.eql(config);
    const [before, after] = [plain, release].map((one) => one.get("Deployment").spec);
    expect(after.template.metadata.annotations).not.to.eql(before.template.metadata.annotations);
    expect(after).not.to.have.property("replicas");
    expect(podOf(release)).to.deep.include({ ...theirs, serviceAccountName: "own" });
    expect(release.get("ServiceAccount")).to.equal(undefined);
  });

  it("renders the values in docs/containers.md", async () => {
    const [, values] = /```yaml\n(.*?)```/s.exec(readFileSync(join(ROOT, "docs/containers.md"), "utf8"));
    expect((await render(helm, values)).get("Ingress").spec.rules[0].host).to.equal("llm.example.com");
  });

  const SECRET = "hunter2hunter2";
  const FAULTS = [
    [
      { replicaCount: 3, workers: 0, config: { regogate: { base_path: "os.environ/P" } } },
      /replicaCount/,
      /workers/,
      /base_path/,
    ],
    [{ bundle: { configMap: "rules", url: "https://example.com/a" } }, /only one of bundle\.configMap, bundle\.url/],
    [{ pdp: { decidesForGateway: true } }, /needs pdp\.enabled/],
    [{ ingress: { enabled: true } }, /needs ingress\.host/],
    [{ serviceMonitor: { enabled: true } }, /needs serviceMonitor\.secret\.name/],
    [{ prometheusRule: { enabled: true } }, /needs serviceMonitor\.enabled/],
    [{ env: { DATABASE_URL: "sqlite:a.db" } }, /env\.DATABASE_URL can't be set/],
    [{ env: { AWS_SECRET_ACCESS_KEY: SECRET } }, /env\.AWS_SECRET_ACCESS_KEY looks like a secret/],
    [withModel({ api_key: SECRET }), /config\.model_list\[0\]\.litellm_params\.api_key looks like a secret/],
    [withModel({ extra_headers: { "X-Own": `sk-${SECRET}` } }), /X-Own looks like a secret/],
    [{ bundle: { url: `https://ada:${SECRET}@example.com/a` } }, /bundle\.url looks like a secret/],
  ];
  for (const [values, ...messages] of FAULTS) {
    it(`refuses wrong values, and says ${messages[0].source.replaceAll("\\", "")}`, async () => {
      const { stderr } = await render(helm, values).catch((error) => error);
      for (const message of messages) expect(stderr).to.match(message);
      expect(stderr).not.to.include(SECRET);
    });
  }
});
