// Starts the one PostgreSQL server of a parallel run, before its jobs, which inherit these variables.
import { startGateway } from "./gateway.js";
import { query, startSharedPostgres } from "./postgres.js";
import { findProgram } from "./programs.js";

let server;

export async function mochaGlobalSetup() {
  if (!findProgram("postgres")) return;
  server = await startSharedPostgres();
  const url = await server.createDatabase();
  const gateway = await startGateway({ database: url });
  await gateway.stop();
  // A copy that is made minutes later would take the gap for a jump of the clock, and put off deleting by age.
  await query(url, "update ledger_clock set latest = 0");
  // Copying the files takes half the time of going through the log, which is the default from version 15 on.
  const [{ server_version_num: version }] = await query(server.url, "show server_version_num");
  if (Number(version) >= 150_000) process.env.POSTGRES_STRATEGY = "strategy file_copy";
  process.env.SHARED_POSTGRES = server.url;
  process.env.POSTGRES_TEMPLATE = new URL(url).pathname.slice(1);
}

export async function mochaGlobalTeardown() {
  await server?.stop();
}
