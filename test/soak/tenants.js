// The administrator of a soak, who keeps making keys, putting them under tight budgets, and revoking them.
import { MASTER_KEY } from "../support/gateway.js";

/** Twenty calls and a half, so that the last call overshoots. */
export const TIGHT_BUDGET = 0.205;

const LEVELS = ["key", "user", "team", "organization"];

const REVOCATIONS = [
  ({ secret }) => ["/key/delete", { keys: [secret] }],
  ({ secret }) => ["/key/block", { key: secret }],
  ({ secret }) => ["/key/regenerate", { key: secret }],
  ({ team_id }) => ["/team/block", { team_id }],
  ({ team_id, user_id }) => ["/team/member_delete", { team_id, user_id }],
  ({ user_id }) => ["/user/delete", { user_ids: [user_id] }],
];

/** A request that meets a fault is given up, and its function resolves to nothing. `statuses` counts the answers. */
export function createTenants(cluster, random) {
  const statuses = {};
  let count = 0;

  async function post(path, body) {
    const sent = random.pick(cluster.running()).as(MASTER_KEY).post(path, body);
    const answer = await sent.catch(() => ({ status: "none" }));
    statuses[answer.status] = (statuses[answer.status] ?? 0) + 1;
    return answer.status === 200 ? answer.body : undefined;
  }

  /** A team key with a user, a team and an organization of its own. One of the four may have the tight budget. */
  async function create({ tight = false } = {}) {
    const name = `t${++count}`;
    const [organization_id, team_id, user_id] = [`${name}-org`, `${name}-team`, `${name}@example.com`];
    const tightLevel = tight && random.pick(LEVELS);
    const limits = (level) => (level === tightLevel ? { max_budget: TIGHT_BUDGET } : { rpm_limit: 1_000_000 });
    const members_with_roles = [{ user_id, role: "user" }];
    const made =
      (await post("/organization/new", { organization_id, organization_alias: name, ...limits("organization") })) &&
      (await post("/user/new", { user_id, auto_create_key: false, ...limits("user") })) &&
      (await post("/team/new", { team_id, organization_id, members_with_roles, ...limits("team") })) &&
      (await post("/key/generate", { user_id, team_id, ...limits("key") }));
    return made && { secret: made.key, team_id, user_id, tight };
  }

  return {
    statuses,
    create,
    /** Changes nothing that matters, but makes the facts that every instance has cached stale. */
    touch: ({ team_id }) => post("/team/update", { team_id, rpm_limit: 1_000_000 + ++count }),
    async revoke(key) {
      // Without an answer it may or may not have happened, so either fate of a later call is right.
      key.doomed = true;
      key.revoked = (await post(...random.pick(REVOCATIONS)(key))) !== undefined;
    },
  };
}
