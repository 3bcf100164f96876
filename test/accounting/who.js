// `POST /policy/who` against trying everyone: each of a history's users sends the real request.
import { expect } from "chai";
import { MASTER_KEY } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { hashOf, ok } from "../support/world.js";

/** Requests that need one action and change nothing, each with the list that its target comes from. */
const REQUESTS = [
  ["team:read", "teams", (team_id) => ["GET /team/info", { team_id }]],
  ["team:update", "teams", (team_id) => ["/team/update", { team_id }]],
  ["organization:read", "organizations", (organization_id) => ["GET /organization/info", { organization_id }]],
  ["user:read", "users", (user_id) => ["GET /user/info", { user_id }]],
  ["key:read", "keys", (key) => ["GET /key/info", { key }]],
];

/** No history gives a key or a team an alias of these names. */
const MODELS = ["m2", "free", "unpriced"];

const readingOf = (type, id) => REQUESTS.find(([action]) => action === `${type}:read`)[2](id);
const payerText = ({ user_id, team_id, organization_id }) => [user_id, team_id, organization_id].join();

/** Gives the share of the users whom the answer lists, for an admin action and for a model. */
export async function expectWhoToEqualTrying(history, gateway, random) {
  const send = (credential, [route, body], headers) => history.request({ gateway, credential, route, body, headers });
  const passes = async (...request) => (await send(...request)).status === 200;
  const ask = (credential, question) => send(credential, ["/policy/who", { ...question, page_size: 1000 }]);
  const rowsOf = ({ data }) => data.filter(({ user_id }) => history.users.includes(user_id));
  const idsOf = (answer) => rowsOf(answer).map(({ user_id }) => user_id);

  async function compareAction() {
    const [action, list, requestFor] = random.pick(REQUESTS);
    const resource = { type: action.split(":")[0], id: random.pick(history[list]) };
    const allowed = await filter(history.users, (user) => passes(history.tokenOf(user), requestFor(resource.id)));
    for (const asker of [MASTER_KEY, history.someCaller().credential]) {
      const { status, body } = await ask(asker, { action, resource });
      // A key that is narrowed to routes may read the resource, and not ask this.
      if (body.error?.reasons[0].code === "route_not_allowed") continue;
      expect(status, `who may ${action}`).to.equal((await send(asker, readingOf(resource.type, resource.id))).status);
      if (status !== 200) continue;
      const readable = await filter(allowed, (user) => passes(asker, readingOf("user", user)));
      expect(idsOf(body), `who may ${action}`).to.eql(readable.toSorted());
    }
    return allowed.length / history.users.length;
  }

  /** A call that a limit refuses has passed the rules. */
  async function compareModel() {
    const model = random.pick(MODELS);
    const answer = await ok(ask(MASTER_KEY, { action: "model:invoke", resource: { type: "model", id: model } }));
    const served = new Set();
    for await (const { credential, headers, ...payer } of waysToCall()) {
      const { status, body } = await send(credential, ["/v1/chat/completions", chat(model)], headers);
      if (status === 200 || status === 429 || body.error.reasons[0].code === "model_not_priced") {
        served.add(payerText(payer));
      }
    }
    const listed = rowsOf(answer).flatMap(({ user_id, payers }) => payers.map((by) => payerText({ user_id, ...by })));
    expect(listed, `who may call ${model}`).to.have.members([...served]);
    return rowsOf(answer).length / history.users.length;
  }

  /** Signed in with each team, with a new key for each organization or for none, and with each key that they have. */
  async function* waysToCall() {
    const read = (route, query) => ok(gateway.as(MASTER_KEY).get(route, query));
    for (const user_id of history.users) {
      const { user_info, teams, keys } = await read("/user/info", { user_id });
      const credential = history.tokenOf(user_id);
      for (const { team_id, organization_id } of teams) {
        yield { user_id, team_id, organization_id, credential, headers: { "x-litellm-team-id": team_id } };
      }
      const direct = user_info.organization_memberships.filter((membership) => membership.direct);
      if (teams.length + direct.length === 0) yield { user_id, credential };
      for (const { organization_id } of direct) {
        const { key } = await ok(send(MASTER_KEY, ["/key/generate", { user_id, organization_id }]));
        yield { user_id, organization_id, credential: key };
        await ok(send(MASTER_KEY, ["/key/delete", { keys: [key] }]));
      }
      for (const { token, team_id, organization_id } of keys) {
        yield { user_id, team_id, organization_id, credential: history.keys.find((key) => hashOf(key) === token) };
      }
    }
  }

  return [await compareAction(), await compareModel()];
}

async function filter(items, test) {
  const kept = [];
  for (const item of items) if (await test(item)) kept.push(item);
  return kept;
}
