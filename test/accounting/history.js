// A random history of one company: admin writes, some of them refused, and the calls that its people make in between.
//
//   const site = await openSite(database);
//   const history = await beginHistory(site, random);
//   await history.change();                        // one admin write
//   const call = history.someCall();               // { gateway, credential, headers, route, body, subject }
//   const answer = await history.send(call);       // or nothing, while the provider holds it open
//   await history.end();
//
// `history.organizations`, `teams` and `users` hold ids, and `keys` secrets. Deleted users leave their list, and all else
// stays. `history.requests` has every request that went through `history.request` and has ended, as { credential, route,
// body, answer }. Histories share a site, and no id.
import { FIRST_RELEASE } from "../release/fixtures.js";
import { connectTo } from "../support/databases.js";
import { MASTER_KEY, migratedDatabase, startGateway } from "../support/gateway.js";
import { startIssuer } from "../support/identity.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHANGES, FOUNDING } from "./changes.js";

const CHAT = "/v1/chat/completions";
const MOST_OPEN_CALLS = 2;

/**
 * Two gateways on one database, so that each has cached what the other changes. The first runs today's rules. The second
 * runs the first release's with its house rules, gives every customer a budget, and frees Team keys of their user's limits.
 * Each logs every request and decision.
 */
export async function openSite(database) {
  const [provider, issuer, url] = await Promise.all([startProvider(), startIssuer(), migratedDatabase(database)]);
  const model_list = [
    ...provider.config.model_list,
    provider.model("unpriced", {}, {}),
    provider.model("keyless", { api_key: "os.environ/NO_SUCH_KEY" }),
    provider.model("claude", { model: "anthropic/claude", api_base: provider.url }),
  ];
  const router_settings = { num_retries: 0, fallbacks: [{ m2: ["unpriced"] }], model_group_alias: { fast: "m1" } };
  function start({ litellm_settings, ...ours }) {
    const logs = { log_level: "debug", decision_log: { file: "decisions.jsonl" } };
    const regogate = { oidc: issuer.settings, ...logs, ...ours };
    const config = { model_list, router_settings, litellm_settings, regogate };
    return startGateway({ database: url, config });
  }
  const gateways = [
    await start({}),
    await start({
      policy: { bundle: FIRST_RELEASE.path("house.tgz") },
      user_limits_bind_team_keys: false,
      litellm_settings: { max_end_user_budget: 0.01 },
    }),
  ];
  const sql = connectTo(url);
  return {
    ...{ gateways, provider, issuer, sql },
    close: () => Promise.all([...gateways.map(({ stop }) => stop()), provider.close(), issuer.close(), sql.destroy()]),
  };
}

let histories = 0;

export async function beginHistory(site, random) {
  const { gateways, provider, issuer } = site;
  const tag = `h${++histories}`;
  const [tokens, open] = [new Map(), []];
  let names = 0;

  async function request({ gateway, credential, route, body, headers }) {
    const [method, path] = route.includes(" ") ? route.split(" ") : ["POST", route];
    const answer = await gateway.as(credential)[method.toLowerCase()](path, body, headers);
    history.requests.push({ credential, route: path, body, answer });
    return answer;
  }

  async function write(change, credential) {
    const [route, body, stored] = change(history, random);
    const answer = await request({ gateway: random.pick(gateways), credential, route, body });
    if (answer.status >= 500) throw new Error(`${route} answered ${answer.text}`);
    if (answer.status === 200) await stored?.(answer.body, site);
  }

  function tokenOf(user_id) {
    if (!tokens.has(user_id)) tokens.set(user_id, issuer.token({ sub: user_id }));
    return tokens.get(user_id);
  }

  /** A key, or a signed-in user who may name the team that pays. `subject` says the same in the admin API's fields. */
  function someCaller() {
    if (random.chance(0.75)) {
      const key = random.pick(history.keys);
      return { credential: key, subject: { key } };
    }
    const user_id = random.pick(history.users);
    const joined = history.members.filter((member) => member.user_id === user_id).map((member) => member.team_id);
    const team_id = random.pick([undefined, undefined, ...joined, ...joined, random.pick(history.teams)]);
    const headers = team_id && { "x-litellm-team-id": team_id };
    return { credential: tokenOf(user_id), headers, subject: { user_id, team_id } };
  }

  function someFields() {
    const sometimes = (share, fields) => random.chance(share) && fields;
    return {
      ...sometimes(0.25, { user: random.pick(history.customers) }),
      ...sometimes(0.15, { fallbacks: [random.pick(history.models)] }),
      ...sometimes(0.1, { max_tokens: random.pick([2000, 2000, -1]) }),
      ...sometimes(0.05, { tools: [{ type: "function", function: { name: random.pick(["shell", "clock"]) } }] }),
      ...sometimes(0.02, { previous_response_id: "resp_of_nobody" }),
    };
  }

  const history = {
    ...{ organizations: [], teams: [], users: [], keys: [], members: [], budgets: [], requests: [] },
    ...{ began: new Date().toISOString(), request, tokenOf, someCaller },
    customers: [`${tag}-acme`, `${tag}-globex`],
    stored: `${tag}-stored`,
    models: ["m1", "m2", "free", "fast", "unpriced", "keyless", "claude", "mine", `${tag}-stored`],
    name: (kind) => `${tag}-${kind}${++names}`,

    /** Mostly by the master key. The rest are by anyone, and mostly refused. Only here do open calls end unasked. */
    async change() {
      if (random.chance(0.5)) await history.end();
      await write(random.pick(CHANGES), random.chance(0.85) ? MASTER_KEY : someCaller().credential);
    },

    someCall() {
      const model = random.pick(random.chance(0.6) ? ["m1", "m2"] : history.models);
      const route = random.chance(0.9) ? CHAT : random.pick(["/v1/messages", "/chat/completions"]);
      return { gateway: random.pick(gateways), ...someCaller(), route, body: chat(model, someFields()) };
    },

    /** Now and then the provider keeps a call open, with its hold and its slot, while the history goes on. */
    async send(call) {
      if (open.length === MOST_OPEN_CALLS || !random.chance(0.3)) return request(call);
      provider.always({ hold: 0 });
      let answer;
      const ended = request(call).then((got) => (answer = got));
      await until(() => answer ?? provider.holding() > open.length, "the call to be refused or forwarded");
      provider.always({});
      if (!answer) open.push(ended);
      return answer;
    },

    /** Lets the open calls end. */
    async end() {
      provider.reset();
      await Promise.all(open.splice(0));
    },
  };
  for (const change of FOUNDING) await write(change, MASTER_KEY);
  return history;
}
