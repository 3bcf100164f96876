// The Helm chart, and what it renders.
//
//   const release = await render(helm, { replicas: 3 });
//   release.get("Deployment");  release.get("Service", "llm-regogate-pdp");  release.objects;
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { parse, parseAllDocuments } from "yaml";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

export const CHART = join(ROOT, "gateway/deploy/helm");

export const ALERTS = parse(readFileSync(join(CHART, "files/alerts.yaml"), "utf8")).groups.flatMap(
  ({ rules }) => rules,
);
export const DASHBOARD = JSON.parse(readFileSync(join(CHART, "files/dashboard.json"), "utf8"));
export const PANEL_QUERIES = DASHBOARD.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));

/** Values that turn on every part. */
export const EVERYTHING = {
  workers: 2,
  config: { regogate: { base_path: "/llm/" } },
  bundle: { configMap: "rules" },
  pdp: { enabled: true, decidesForGateway: true },
  secretEnv: { DATABASE_URL: { name: "postgres-app", key: "uri" } },
  ingress: { enabled: true, className: "traefik", host: "example.com", tlsSecretName: "certificate" },
  serviceMonitor: { enabled: true, secret: { name: "regogate-metrics" } },
  prometheusRule: { enabled: true },
  dashboard: { enabled: true },
};

/** `values` is an object or YAML text. A failure rejects with what Helm said. */
export async function runHelm(helm, args, values) {
  const cwd = scratchFolder({ "values.yaml": typeof values === "string" ? values : JSON.stringify(values) });
  // With no home and no variables, Helm knows of no cluster.
  const options = { cwd, env: { HOME: cwd } };
  const all = [...args, CHART, "--values", "values.yaml", "--namespace", "ai", "--kube-version", "1.30.0"];
  return (await promisify(execFile)(helm, all, options)).stdout;
}

export async function render(helm, values = {}) {
  const documents = parseAllDocuments(await runHelm(helm, ["template", "llm"], values));
  const objects = documents.map((document) => parse(String(document)));
  const get = (kind, name = "llm-regogate") => objects.find((one) => one.kind === kind && one.metadata.name === name);
  return { objects, get };
}
