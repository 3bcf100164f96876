// The faults of a soak, each with the requests that make it hurt. `observed` keeps what can only be seen at the time.
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../support/until.js";
import { blockKey } from "./tenants.js";

export const FAULTS = ["kill", "short freeze", "long freeze", "restart", "failover", "read-only spell", "noise"];

const LEASE_MS = 30_000;
/** An outage may start the lease afresh. */
const LAPSE_MS = 100_000;

export function createFaults({ database, cluster, provider, traffic, tenants, lasting, observed }) {
  /** It is never frozen, so no step waits for another's freeze. */
  const steady = cluster.at(0);
  const newKey = () => until(() => tenants.create({ gateway: steady }), "a key");
  /** No rows, while the database is down. */
  const rowsOf = (table, calls) =>
    database
      .query(`select * from ${table} where end_user = any($1)`, [calls.map(({ seen }) => String(seen.number))])
      .catch(() => []);

  function resume(calls) {
    for (const { seen } of calls) provider.resume(seen.number);
    return Promise.all(calls);
  }

  /** Opens a call that has no output yet, and a stream whose output so far is on record. */
  async function stallCalls(gateway, random) {
    for (;;) {
      const plan = { model: "paid-input", fate: "stall", tagged: true };
      const calls = [false, true].map((stream) => traffic.call(gateway, lasting[0], random, { ...plan, stream }));
      async function areNoted() {
        if (calls.some(({ seen }) => seen.ended)) throw new Error("A call was refused.");
        await sleep(400);
        const rows = await rowsOf("open_calls", calls);
        return rows.length === 2 && rows.some(({ completion_tokens }) => completion_tokens > 0);
      }
      // A fault of the database may refuse them, or lose the note.
      if (await until(areNoted, "", 5000).catch(() => false)) {
        for (const { seen } of calls) seen.noted = { began: seen.began, ended: performance.now() };
        return calls;
      }
      await Promise.all([resume(calls), sleep(500)]);
    }
  }

  async function kill(place, random) {
    const stalled = await stallCalls(cluster.at(place), random);
    await cluster.kill(place, random.int(0, 2000));
    await resume(stalled);
  }

  /** It stops among writes that spoil each other. A key that it has cached is revoked, and sent to it, meanwhile. */
  async function freeze(place, random, isLong) {
    const victim = cluster.at(place);
    const [key, written] = [await newKey(), random.pick(lasting)];
    await tenants.tryOn(key, [victim]);
    const stalled = await stallCalls(victim, random);
    const open = Array.from({ length: 6 }, () => tenants.touch(written, victim));
    await Promise.race(open);
    await sleep(random.int(0, 10));
    await cluster.freeze(isLong ? "long freeze" : "short freeze", victim, async () => {
      const time = sleep(isLong ? LEASE_MS : random.int(1000, 9000));
      await Promise.all([tenants.touch(written, steady), tenants.revoke(key, steady)]);
      open.push(tenants.tryOn(key, [victim]));
      await time;
      if (!isLong) return;
      const areCharged = async () => (await rowsOf("calls", stalled)).length === 2 || sleep(1000);
      if (await until(areCharged, "", LAPSE_MS - LEASE_MS).catch(() => false)) {
        observed.lapsed.push(...stalled.map(({ seen }) => seen));
      }
    });
    await Promise.all([resume(stalled), ...open]);
  }

  /** A lagging replica lacks the key's last update, so the block is its second change after the same version. */
  async function failOver(random) {
    const key = await newKey();
    const stalled = [traffic.call(steady, lasting[0], random, { fate: "stall" })];
    await until(() => provider.reached.has(stalled[0].seen.number) || stalled[0].seen.ended, "an open call");
    await database.failOver(
      async () => {
        await tenants.post(key, "/key/update", { key: key.secret, key_alias: key.user_id }, steady);
        await Promise.all([resume(stalled), tenants.tryOn(key, [steady])]);
        void tenants.tryOn(key);
        await sleep(random.int(500, 2000));
      },
      async () => {
        await until(() => tenants.revoke(key, steady, blockKey).then(() => key.revocation.status === 200), "the block");
        observed.blockedAfterFailover.push(key);
        await briefly(tenants.tryOn(key));
      },
    );
  }

  async function turnReadOnly(random) {
    const key = await newKey();
    async function askReadiness(gateway, expected) {
      const began = performance.now();
      const answer = await gateway
        .as()
        .get("/health/readiness")
        .catch((error) => ({ text: error.message }));
      observed.readiness.push({ gateway, began, ended: performance.now(), expected, ...answer });
    }
    const onEach = (step) => briefly(Promise.all(cluster.running().map(step)));
    await database.turnReadOnly(
      async () => {
        await sleep(random.int(1000, 3000));
        await onEach((gateway) => askReadiness(gateway, 503));
        void tenants.tryOn(key);
        await sleep(random.int(0, 500));
      },
      async () => {
        await onEach(async (gateway) => {
          const write = ["/key/update", { key: key.secret, key_alias: `${key.user_id} ${gateway.pid}` }];
          observed.firstAfterSpell.push((await traffic.write(gateway, key, ...write)).seen);
          observed.firstAfterSpell.push(await traffic.call(gateway, lasting[0], random, {}));
          await askReadiness(gateway, 200);
        });
        await tenants.revoke(key, steady);
        await briefly(tenants.tryOn(key));
        await sleep(2000);
      },
    );
  }

  const restart = (crash) => (random) => database.restart(crash, random.int(0, 4000));
  /** Long enough to make every lease start afresh. */
  const longOutage = () => database.restart(true, 17_000);
  const shortFreeze = (place, random) => freeze(place, random, false);
  const longFreeze = (place, random) => freeze(place, random, true);
  const inTurn =
    (steps, ...args) =>
    (random, round) =>
      steps[round % steps.length](...args, random);

  return {
    ofDatabase: inTurn([turnReadOnly, failOver, restart(true), failOver, turnReadOnly, restart(false), longOutage]),
    ofSecondInstance: inTurn([kill, shortFreeze, kill], 1),
    ofThirdInstance: inTurn([longFreeze, kill, shortFreeze, kill, kill], 2),
  };
}

/** A request that a frozen instance has swallowed must not hold up the steps that follow it. */
export function briefly(work) {
  return Promise.race([work, sleep(3000, undefined, { ref: false })]);
}
