// The noisy tenant, who takes all that an instance will give it.
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../support/until.js";
import { CAPACITY } from "./cluster.js";

const MEMBERS = 100;
const WRITES = 40;
/** They make a body of 2 MB. */
export const LARGE_WORDS = 400_000;
const LARGE_CALLS = CAPACITY.max_body_memory_mb / 2 + 4;

const times = (length, make) => Array.from({ length }, (_, index) => make(index));

/** Resolves to a step, which makes one kind of noise after the other. */
export async function createNoise({ cluster, timeline, provider, traffic, tenants }) {
  const key = Object.assign(await until(() => tenants.create(), "a key"), { noisy: true });
  const { organization_id, team_id, user_id } = key;
  const member = times(MEMBERS, (index) => ({ user_id: `noisy${index}@example.com`, role: "user" }));
  await tenants.post(key, "/team/member_add", { team_id, member });
  const admin = "noisy-admin@example.com";
  const { key: adminSecret } = await tenants.post(key, "/user/new", { user_id: admin });
  await tenants.post(key, "/organization/member_add", {
    organization_id,
    member: { user_id: admin, role: "org_admin" },
  });
  let count = 0;

  async function holdOpen(gateway, random, length, words) {
    const calls = times(length, () => traffic.call(gateway, key, random, { fate: "stall", words }));
    await sleep(2500);
    for (const { seen } of calls) provider.resume(seen.number);
    await Promise.all(calls);
  }

  const write = (gateway, path, body) => traffic.write(gateway, key, path, body, adminSecret);
  const kinds = [
    (gateway, random) => holdOpen(gateway, random, CAPACITY.max_open_requests + 50, 20),
    (gateway, random) => holdOpen(gateway, random, LARGE_CALLS, LARGE_WORDS),
    (gateway) =>
      Promise.all([
        write(gateway, "/team/update", { team_id, team_member_budget: 1e6 + ++count }),
        ...times(WRITES, () => write(gateway, "/key/generate", { team_id, user_id })),
      ]),
  ];
  return (random, round) =>
    timeline.during("noise", () => kinds[round % kinds.length](random.pick(cluster.running().slice(0, 2)), random));
}
