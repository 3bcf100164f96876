// The administrator of a soak, who keeps making keys, putting them under tight limits, and revoking them.

/** The budget is for twenty calls and a half, so that the last call overshoots. */
export const TIGHT = { max_budget: 0.205, rpm_limit: 15 };

const LEVELS = ["key", "user", "team", "organization"];

export const blockKey = ({ secret }) => ["/key/block", { key: secret }];
const REVOCATIONS = [
  ({ secret }) => ["/key/delete", { keys: [secret] }],
  blockKey,
  ({ secret }) => ["/key/regenerate", { key: secret }],
  ({ team_id }) => ["/team/block", { team_id }],
  ({ team_id, user_id }) => ["/team/member_delete", { team_id, user_id }],
  ({ user_id }) => ["/user/delete", { user_ids: [user_id] }],
];

/**
 * A key has its `secret`, the ids of its holders, and the time of its making as `made`. It may have a `tight` limit, or
 * be `doomed` by a `revocation`. A request that meets a fault is given up, and its function resolves to nothing.
 */
export function createTenants(cluster, traffic, random) {
  let count = 0;
  const anywhere = () => random.pick(cluster.running());

  async function post(key, path, body, gateway = anywhere()) {
    const answer = await traffic.write(gateway, key, path, body);
    return answer.seen.status === 200 ? answer.body : undefined;
  }

  /** A team key with a user, a team and an organization of its own. One of the four has the `tight` limit, if any. */
  async function create({ tight, gateway } = {}) {
    const name = `t${++count}`;
    const [organization_id, team_id, user_id] = [`${name}-org`, `${name}-team`, `${name}@example.com`];
    const key = { organization_id, team_id, user_id, tight, made: { began: performance.now(), ended: Infinity } };
    const tightLevel = tight && random.pick(LEVELS);
    const limits = (level) => {
      if (level === tightLevel) return { [tight]: TIGHT[tight] };
      // The ledger locks an account that has a limit, and may only post to one that has none.
      return !tight && random.chance(0.5) ? { rpm_limit: 1_000_000 } : {};
    };
    const members_with_roles = [{ user_id, role: "user" }];
    const make = (path, body) => post(key, path, body, gateway);
    const made =
      (await make("/organization/new", { organization_id, organization_alias: name, ...limits("organization") })) &&
      (await make("/user/new", { user_id, auto_create_key: false, ...limits("user") })) &&
      (await make("/team/new", { team_id, organization_id, members_with_roles, ...limits("team") })) &&
      (await make("/key/generate", { user_id, team_id, ...limits("key") }));
    key.made.ended = performance.now();
    return made && Object.assign(key, { secret: made.key });
  }

  return {
    create,
    post,
    /** Changes nothing that matters, but makes the facts that every instance has cached stale. */
    touch(key, gateway) {
      const change = { rpm_limit: random.chance(0.5) ? 1_000_000 : null, team_alias: `alias ${++count}` };
      return post(key, "/team/update", { team_id: key.team_id, ...change }, gateway);
    },
    async revoke(key, gateway = anywhere(), way = random.pick(REVOCATIONS)) {
      // Without an answer it may or may not have happened, so either fate of a later call is right.
      key.doomed = true;
      key.revocation = (await traffic.write(gateway, key, ...way(key))).seen;
    },
    /** Calls and lists models with the key on each instance, which then has it in its cache. */
    tryOn: (key, gateways = cluster.running()) =>
      Promise.all(gateways.flatMap((one) => [traffic.call(one, key, random, {}), traffic.listModels(one, key)])),
  };
}
