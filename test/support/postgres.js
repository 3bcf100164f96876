// A real PostgreSQL server, which needs no set-up and also runs under root.
//
//   const url = await createPostgresDatabase();  // an empty database on the shared server
//
// `make test` starts the shared server once for all its jobs, with a template that has the schema. Otherwise it starts on
// first use and ends with the test process. A test of outages takes its own:
//
//   const server = await startPostgres();
//   const url = await server.createDatabase();
//   await server.stop();                         // or stop({ crash: true })
//   await server.start();                        // the same port and data
//   const replica = await server.replicate();    // another server, which streams from this one
//   await server.stop();
//
// Put either inside `describeWith("postgres", …)` or `forEachDatabase`. `query(url, sql, values)` gives rows.
import { execFile, execFileSync, spawn, spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { chownSync, closeSync, existsSync, openSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { findProgram } from "./programs.js";
import { memoryFolder, scratchFolder, tether } from "./scratch.js";
import { until } from "./until.js";

const SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  max_connections: 300,
  shared_buffers: "64MB",
  fsync: "off",
  full_page_writes: "off",
  // Far from UTC, so that SQL which leans on the server's zone fails here.
  timezone: "Pacific/Chatham",
};

const SHARED_SETTINGS = {
  // Autovacuum would keep visiting each of the dozens of databases that tests have left behind.
  autovacuum: "off",
  track_counts: "off",
  jit: "off",
  wal_level: "minimal",
  max_wal_senders: 0,
  wal_init_zero: "off",
  max_wal_size: "256MB",
  max_connections: 600,
};

let shared;
let databases = 0;

export function startSharedPostgres() {
  return startPostgres(SHARED_SETTINGS, memoryFolder());
}

export async function createPostgresDatabase(template) {
  shared ??= process.env.SHARED_POSTGRES ?? startSharedPostgres().then(({ url }) => url);
  return createDatabaseAt(await shared, template);
}

/** The process's id is in the name, since several jobs share a server. */
async function createDatabaseAt(server, template = "template0") {
  const name = `test_${process.pid}_${++databases}`;
  const strategy = server === process.env.SHARED_POSTGRES ? (process.env.POSTGRES_STRATEGY ?? "") : "";
  await query(server, `create database ${name} template ${template} ${strategy}`);
  return new URL(name, server).href;
}

export async function query(url, sql, values) {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 20_000 });
  client.on("error", () => undefined);
  try {
    await client.connect();
    return (await client.query(sql, values)).rows;
  } finally {
    await client.end();
  }
}

export function startPostgres(settings, folder = scratchFolder()) {
  return startServer(["initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8"], settings, folder);
}

/** `program` makes the server's data, unless the folder has some. */
async function startServer([program, ...programArgs], settings, folder) {
  const postgres = findProgram("postgres");
  if (!postgres) throw new Error("PostgreSQL is not installed.");
  const [data, log] = [join(folder, "data"), join(folder, "server.log")];
  const { prefix, ...user } = unprivileged(postgres);
  if (user.uid !== undefined) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { PATH: process.env.PATH, LC_ALL: "C" } };
  const run = (launch, command, more) => {
    const [file, ...args] = [...prefix, ...command];
    return launch(file, args, { ...options, ...more });
  };

  const programs = dirname(realpathSync(postgres));
  if (!existsSync(data)) {
    await run(promisify(execFile), [join(programs, program), "-D", data, "--no-sync", ...programArgs]);
  }

  let port, child;
  const running = () => child !== undefined && child.exitCode === null && child.signalCode === null;

  async function start() {
    if (running()) return;
    const flags = Object.entries({ ...SETTINGS, ...settings, port }).flatMap(([name, value]) => [
      "-c",
      `${name}=${value}`,
    ]);
    const output = openSync(log, "w");
    child = tether(run(spawn, [postgres, "-D", data, ...flags], { stdio: ["ignore", output, output] }), "SIGQUIT");
    child.unref();
    closeSync(output);
    // The log, not a connection, shows that it is this server which holds the port.
    await until(() => {
      const said = readFileSync(log, "utf8");
      if (!running()) throw new Error(`PostgreSQL did not start:\n${said}`);
      return /ready to accept (read.only )?connections/.test(said);
    }, "PostgreSQL to start");
  }

  async function stop({ crash = false } = {}) {
    if (!running()) return;
    child.ref();
    child.kill(crash ? "SIGQUIT" : "SIGINT");
    await once(child, "exit");
  }

  for (let attempt = 1; !running(); attempt++) {
    // Below the range that the system hands out, so that nothing takes the port while the server is stopped.
    port = randomInt(15_000, 32_000);
    await start().catch((error) => {
      if (attempt === 5 || !error.message.includes("already in use")) throw error;
    });
  }
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const backup = ["pg_basebackup", "--dbname", url, "--checkpoint=fast", "--write-recovery-conf"];
  return {
    ...{ port, url, start, stop },
    createDatabase: () => createDatabaseAt(url),
    replicate: () => startServer(backup, settings, scratchFolder()),
    /** Since its last start. */
    log: () => readFileSync(log, "utf8"),
  };
}

/** PostgreSQL refuses to run as root. */
function unprivileged(postgres) {
  if (process.getuid() !== 0) return { prefix: [] };
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"], { encoding: "utf8" }));
  const nobody = { uid: id("-u"), gid: id("-g") };
  if (spawnSync(postgres, ["--version"], { ...nobody, cwd: "/" }).status === 0) return { prefix: [], ...nobody };
  // The program lies where only root can read, as in a checkout under /root: stay its owner, under another number.
  return { prefix: ["unshare", `--map-user=${nobody.uid}`, `--map-group=${nobody.gid}`] };
}
