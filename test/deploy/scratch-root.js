// Builds and runs a Dockerfile without a container engine. It needs Linux and root.
//
//   const image = await buildImage(dockerfile, context);
//   const container = startContainer(image, { args, env, mounts: { "/path/inside": "/path/outside" } });
//
// Each stage is a folder, entered with chroot in namespaces of its own. This machine's system and Node.js stand in for
// the base image, read-only. An instruction that it doesn't know is an error, so none is skipped unnoticed.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, matchesGlob, relative, resolve } from "node:path";
import { scratchFolder, tether } from "../support/scratch.js";

const NODE = resolve(process.execPath, "../..");
const BASE = [...new Set(["/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc", NODE])].filter(existsSync);
const DEVICES = ["/dev/null", "/dev/zero", "/dev/urandom"];

export async function buildImage(dockerfile, context) {
  const isIgnored = ignoring(readFileSync(`${dockerfile}.dockerignore`, "utf8"));
  const lines = readFileSync(dockerfile, "utf8")
    .replace(/^#.*\n/gm, "")
    .replaceAll("\\\n", "")
    .split("\n");
  const [stages, buildArgs] = [new Map(), {}];
  let stage;
  const pairs = (words) => Object.fromEntries(words.map((word) => word.split(/=(.*)/, 2)));

  const INSTRUCTIONS = {
    ARG: (words) => Object.assign(buildArgs, pairs(words)),
    FROM([base, , name]) {
      if (!base.startsWith("node:")) throw new Error(`Nothing here stands in for the image ${base}.`);
      const env = { PATH: `${NODE}/bin:/usr/sbin:/usr/bin:/sbin:/bin` };
      stages.set(name, (stage = { root: scratchFolder(), workdir: "/", env, volumes: [] }));
      chmodSync(stage.root, 0o755);
    },
    WORKDIR: ([path]) => mkdirSync(join(stage.root, (stage.workdir = path)), { recursive: true }),
    COPY(words) {
      const from = words[0].startsWith("--from=") && stages.get(words.shift().slice("--from=".length)).root;
      const target = join(stage.root, resolve(stage.workdir, words.pop()));
      const filter = (path) => Boolean(from) || !isIgnored(relative(context, path));
      for (const word of words) {
        const source = join(from || context, word);
        const to = statSync(source).isDirectory() ? target : join(target, word);
        cpSync(source, to, { recursive: true, verbatimSymlinks: true, filter });
      }
    },
    async RUN(_, command) {
      mkdirSync(join(stage.root, "tmp"), { recursive: true, mode: 0o1777 });
      const step = enter(stage, ["sh", "-c", command], { env: { HOME: "/tmp", ...npmSettings() } });
      if ((await step.ended) !== 0) throw new Error(`RUN ${command}\n${step.output}`);
    },
    ENV: (words) => Object.assign(stage.env, pairs(words)),
    VOLUME: (paths) => stage.volumes.push(...paths),
    USER: ([user]) => (stage.user = user),
    EXPOSE: (ports) => (stage.ports = ports.map(Number)),
    ENTRYPOINT: (_, list) => (stage.entrypoint = JSON.parse(list)),
    CMD: (_, list) => (stage.cmd = JSON.parse(list)),
  };
  for (const line of lines.filter(Boolean)) {
    const [instruction, rest] = line.split(/ +(.*)/);
    if (!INSTRUCTIONS[instruction]) throw new Error(`${instruction} is not followed here.`);
    const expanded = rest.replace(/\$\{(\w+)\}/g, (_, name) => stage?.env[name] ?? buildArgs[name]);
    await INSTRUCTIONS[instruction](expanded.split(/ +/), rest);
  }
  return { ...stage, stages };
}

/** As process 1 and the image's user, without capabilities, and with nothing writable but the image's volumes. */
export function startContainer(image, { args = image.cmd, env, mounts }) {
  const [uid, gid] = image.user.split(":");
  const confined = [
    "setpriv",
    `--reuid=${uid}`,
    `--regid=${gid}`,
    "--clear-groups",
    "--bounding-set=-all",
    "--no-new-privs",
  ];
  return enter(image, [...confined, ...image.entrypoint, ...args], { env, mounts, readOnly: true });
}

/** Gives the `output` so far, `signal(name)`, and `ended`, which resolves to the exit status. */
function enter({ root, workdir, volumes, env: own }, command, { env, mounts = {}, readOnly = false }) {
  const quoted = (...words) => words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(" ");
  function bind(source, target, mode) {
    const path = join(root, target);
    mkdirSync(statSync(source).isDirectory() ? path : dirname(path), { recursive: true });
    if (!existsSync(path)) writeFileSync(path, "");
    return quoted("mount", "-o", `rbind,${mode}`, source, path);
  }
  mkdirSync(join(root, "proc"), { recursive: true });
  const script = [
    bind(root, "/", readOnly ? "ro" : "rw"),
    ...BASE.map((path) => bind(path, path, "ro")),
    ...DEVICES.map((path) => bind(path, path, "rw")),
    ...Object.entries(mounts).map(([target, source]) => bind(source, target, "ro")),
    ...volumes.flatMap((path) => [
      bind(join(root, path), path, "rw"),
      quoted("mount", "-o", "remount,bind,rw", join(root, path)),
    ]),
    quoted("mount", "-t", "proc", "proc", join(root, "proc")),
    `exec ${quoted("chroot", root, "env", "-C", workdir, ...command)}`,
  ].join(" && ");

  // The mounts exist only in this namespace, and end with it.
  const args = ["--mount", "--pid", "--fork", "--kill-child", "sh", "-c", script];
  const child = tether(spawn("unshare", args, { env: { ...own, ...env }, stdio: ["ignore", "pipe", "pipe"] }));
  const first = () => Number(execFileSync("pgrep", ["-P", String(child.pid)], { encoding: "utf8" }));
  const container = {
    output: "",
    ended: once(child, "close").then(([code]) => code),
    signal: (name) => process.kill(first(), name),
  };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (container.output += text));
  return container;
}

/** So that npm finds packages and Node's headers as it does on this machine, and compiles SQLite in place of a download. */
function npmSettings() {
  const get = (name) => execFileSync("npm", ["config", "get", name], { encoding: "utf8" }).trim();
  const { NODE_EXTRA_CA_CERTS, CFLAGS, CXXFLAGS } = process.env;
  const npm = { npm_config_registry: get("registry"), npm_config_nodedir: NODE, npm_config_build_from_source: "true" };
  return { ...npm, NODE_EXTRA_CA_CERTS, CFLAGS, CXXFLAGS };
}

/** Docker's rule: the last pattern that matches the path, or a folder above it, decides. */
function ignoring(text) {
  const patterns = text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));
  // Docker's `*` also matches a dot at the start of a name.
  const undotted = (path) => path.replace(/(^|\/)\./g, "$1_.");
  return (path) => {
    if (path === "") return false;
    const above = path.split("/").map((_, index, parts) => undotted(parts.slice(0, index + 1).join("/")));
    const last = patterns.findLast((pattern) =>
      above.some((one) => matchesGlob(one, undotted(pattern.replace(/^!/, "")))),
    );
    return last !== undefined && !last.startsWith("!");
  };
}
