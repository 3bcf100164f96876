// A PostgreSQL primary and its streaming replica behind one address, and the faults that can befall them.
import { setTimeout as sleep } from "node:timers/promises";
import { query, startPostgres } from "../support/postgres.js";
import { until } from "../support/until.js";
import { startAddress } from "../support/address.js";

const SETTINGS = { wal_retrieve_retry_interval: "100ms", wal_keep_size: "512MB" };

/** `replication` is "synchronous" or "lagging". Without it there is no replica. */
export async function startDatabase(timeline, replication) {
  let primary = await startPostgres(SETTINGS);
  let replica;
  let formerLogs = "";
  const url = new URL(await primary.createDatabase());
  const address = await startAddress(primary.port);
  url.port = address.port;

  async function configure(server, name, value) {
    await query(server.url, `alter system set ${name} = '${value}'`);
    await query(server.url, "select pg_reload_conf()");
  }

  function untilStreaming() {
    const streaming = "select from pg_stat_replication where state = 'streaming' and sync_state = $1";
    const state = replication === "synchronous" ? "sync" : "async";
    return until(async () => (await query(primary.url, streaming, [state])).length > 0, "the replica to stream");
  }

  async function addReplica() {
    replica = await primary.replicate();
    if (replication === "synchronous") await configure(primary, "synchronous_standby_names", "walreceiver");
    await untilStreaming();
  }

  async function untilReplayed() {
    const [{ lsn }] = await query(primary.url, "select pg_current_wal_flush_lsn() as lsn");
    const replayed = "select where pg_last_wal_replay_lsn() >= $1";
    await until(async () => (await query(replica.url, replayed, [lsn])).length > 0, "the replica to catch up");
  }

  async function stopPrimary(crash) {
    await primary.stop({ crash });
    formerLogs += primary.log();
  }

  if (replication) await addReplica();
  return {
    url: url.href,
    /** Asks the primary, wherever the address leads. */
    query: (sql, values) => query(new URL(url.pathname, primary.url).href, sql, values),
    log: () => formerLogs + primary.log(),

    restart: (crash, downMs) =>
      timeline.during("restart", async () => {
        await stopPrimary(crash);
        await sleep(downMs);
        await primary.start();
        await untilStreaming();
      }),

    /** A lagging replica gets nothing of what `before` does. `after` runs once the replica has taken over. */
    async failOver(before, after) {
      let promotion;
      async function crash() {
        await before();
        const stopped = stopPrimary(true);
        promotion = timeline.during("failover", async () => {
          await stopped;
          await replica.start();
          await query(replica.url, "select pg_promote(false)");
          const promoted = "select where not pg_is_in_recovery()";
          await until(async () => (await query(replica.url, promoted)).length > 0, "the promotion");
          await configure(replica, "synchronous_standby_names", "");
          address.moveTo((primary = replica));
        });
        await stopped;
      }
      const lag = () => untilReplayed().then(replica.stop).then(crash);
      await (replication === "lagging" ? timeline.during("lag", lag) : crash());
      await promotion;
      await Promise.all([after(), addReplica()]);
    },

    /**
     * The address leads to the replica while `meanwhile` runs. Its connections stay open when the address moves back,
     * and it replays nothing until `after` has run, so an instance that keeps one reads the past.
     */
    async turnReadOnly(meanwhile, after) {
      await timeline.during("read-only spell", async () => {
        address.cut();
        await untilReplayed();
        await query(replica.url, "select pg_wal_replay_pause()");
        address.moveTo(replica);
        await meanwhile();
        address.moveTo(primary);
      });
      await after();
      await query(replica.url, "select pg_wal_replay_resume()");
    },

    async close() {
      address.close();
      await primary.stop();
      await replica?.stop();
    },
  };
}
