// Runs a rendered pod as real processes, in the order and with the arguments, variables and files that a kubelet would.
// They share this machine, so mount paths become scratch folders, and ports become free ones on loopback.
//
//   const pod = await runPod(release, { secrets: { NAME: { KEY: "…" } }, configMaps: { NAME: { FILE: bytes } } });
//   pod.containers.gateway;  // all that `spawnCli` gives, with `url` and `probe("readinessProbe")`
//   pod.update("NAME", { FILE: bytes });
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { spawnCli } from "../support/cli.js";
import { client } from "../support/client.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";

export async function runPod(release, { secrets, configMaps = {} }) {
  const { initContainers = [], containers, volumes } = release.get("Deployment").spec.template.spec;
  const [started, urls, mounts] = [{}, new Map(), []];

  for (const container of [...initContainers, ...containers]) {
    const root = scratchFolder();
    const localized = (text) =>
      text
        .replaceAll("/etc/regogate/", `${root}/etc/regogate/`)
        .replace(/http:\/\/127\.0\.0\.1:(\d+)/g, (url, port) => urls.get(Number(port)) ?? url);

    for (const { name, mountPath, subPath } of container.volumeMounts) {
      if (subPath) throw new Error("A file that is mounted by subPath is never updated.");
      const source = volumes.find((volume) => volume.name === name).configMap.name;
      const own = Object.entries(release.get("ConfigMap", source)?.data ?? {});
      const files = configMaps[source] ?? Object.fromEntries(own.map(([file, text]) => [file, localized(text)]));
      mounts.push({ source, folder: join(root, mountPath) });
      project(join(root, mountPath), files);
    }

    const [{ containerPort }] = container.ports;
    const local = { "0.0.0.0": "127.0.0.1", [containerPort]: "0" };
    const args = container.args.map((arg) => local[arg] ?? localized(arg));
    const cli = spawnCli(args, { env: environmentOf(container, secrets) });
    const [, url] = await cli.waitFor(/is listening on (http:\/\/[\d.:]+).*\n/);
    urls.set(containerPort, url);

    async function probe(kind) {
      const { port, path } = container[kind].httpGet;
      return client(urls.get(port)).get(path);
    }
    started[container.name] = Object.assign(cli, { url, probe, portName: container.ports[0].name });
    await until(async () => (await probe("startupProbe")).status === 200, `the startup probe of ${container.name}`);
  }

  return {
    containers: started,
    update(name, files) {
      for (const { source, folder } of mounts) if (source === name) project(folder, files);
    },
    /** The gateway first, and then the sidecar. Resolves to how each ended. */
    async terminate() {
      const endings = {};
      for (const [name, cli] of Object.entries(started).reverse()) endings[name] = await cli.stop();
      return endings;
    },
  };
}

function environmentOf({ envFrom, env }, secrets) {
  const referenced = ({ name, key }) => {
    if (secrets[name]?.[key] === undefined) throw new Error(`The Secret ${name} has no key ${key}.`);
    return secrets[name][key];
  };
  return Object.fromEntries([
    ...envFrom.flatMap(({ secretRef }) => Object.entries(secrets[secretRef.name])),
    ...env.map(({ name, value, valueFrom }) => [name, value ?? referenced(valueFrom.secretKeyRef)]),
  ]);
}

/** As Kubernetes writes a ConfigMap: each file is a link through `..data`, and an update swaps only that link. */
function project(folder, files) {
  mkdirSync(folder, { recursive: true });
  const [data, next] = [join(folder, "..data"), mkdtempSync(join(folder, "..version"))];
  const previous = existsSync(data) && join(folder, readlinkSync(data));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(next, name), content);
  symlinkSync(basename(next), `${data}_tmp`);
  renameSync(`${data}_tmp`, data);
  if (previous) rmSync(previous, { recursive: true });
  else for (const name of Object.keys(files)) symlinkSync(`..data/${name}`, join(folder, name));
}
