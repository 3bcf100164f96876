import { ROUTES, SIGN_IN_ROUTES } from "../admin/declarations.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { buildWorld, hashOf } from "../support/world.js";
import { expectHandled, fuzz } from "./run.js";
import { fitting, mutate, serialize, times } from "./values.js";

/** Models that this test stores have any address, so nothing here may call one, as the health check would. */
const FUZZED = ROUTES.filter(({ path }) => !path.startsWith("/health"));
/** Deletions and blocks wear a world out. */
const CASES_PER_WORLD = 400;

const MODEL = { model_name: "m1", litellm_params: { model: "openai/gpt-4o-mini", mock_response: "Hello" } };

function idsIn({ A, B, A1, A2, B1, oa, ta, u1, u2, u3, b1, keys }) {
  const ids = [
    [/^model$|^models$|model_name/, ["m1", "m*", "openai/gpt-4o-mini"]],
    [/organization/, [A, A, B]],
    [/team/, [A1, A1, A2, B1]],
    [/user|member/, [oa, ta, u1, u2, u3, b1, "customer"]],
    [/^(api_)?keys?$|key_hash|token/, [keys.u2, keys.u3, hashOf(keys.u3), keys.b1]],
    [/action/, ["team:update", "key:create", "model:invoke"]],
    [/id$/, ["one", "two", A1, u1]],
  ];
  return (name) => ids.find(([pattern]) => pattern.test(name))?.[1];
}

function send(random, note, client, route, known, headers) {
  let input = fitting(random, route.input, known);
  const encode = (value) => encodeURIComponent(String(value).toWellFormed());
  const path = route.path.replace(/:(\w+)/g, (_, name) => {
    const { [name]: value, ...rest } = input;
    input = rest;
    return encode(value) || "none";
  });
  if (random.chance(0.4)) input = mutate(random, input, Object.keys(route.input.properties));
  note([route.method, path, input]);
  if (route.method !== "get") return client[route.method](path, serialize(random, input), headers);
  const text = (value) => (typeof value === "object" ? JSON.stringify(value) : value);
  const query = Object.entries(input ?? {})
    .slice(0, 30)
    .map(([name, value]) => [name, [value].flat().map(text)]);
  return client.get(path, Object.fromEntries(query), headers);
}

const SIDECAR_PATHS = [
  ...["evaluation", "evaluations", "search/subject", "search/resource", "search/action"].map(
    (path) => `/access/v1/${path}`,
  ),
  ...["decision", "scopes", "key_draft", "update_actions", "role_table", "decision/allow", ""].map(
    (path) => `/v1/data/regogate/${path}`,
  ),
  "/v1/batch/data/regogate/decision",
  "/regogate/v1/identify",
];

function sidecarBody(random, path, world) {
  const resource = random.pick([
    { type: "team", id: world.A1 },
    { type: "user", id: world.u1 },
    { type: "key", id: hashOf(world.keys.u1) },
    { type: "model", id: "m1" },
  ]);
  const action = random.pick(["team:read", "team:update", "key:create", "user:set_role", "model:invoke"]);
  if (path.endsWith("identify")) return { key_hash: hashOf(world.keys.u1) };
  if (path.startsWith("/v1/")) {
    const input = { action, resource, principal: { type: "user", user_id: world.oa }, roles: {}, context: {} };
    return path.includes("batch") ? { inputs: { a: input, b: input } } : { input };
  }
  const question = { subject: { type: "user", id: world.oa }, action: { name: action }, resource, context: {} };
  return { ...question, page: { limit: 2, token: "" }, evaluations: [{ resource }, {}], options: {} };
}

const SIDECAR_FIELDS = [
  "properties",
  "evaluations_semantic",
  "params",
  "changes",
  "time",
  "address",
  "team_id",
  "metadata",
];

describe("fuzzed requests about the directory", () => {
  forEachDatabase((database) => {
    let gateway, sidecar, world;
    before(async () => {
      const config = { model_list: [MODEL] };
      gateway = await startGateway({ database, config });
      const env = { DATABASE_URL: gateway.databaseUrl };
      [world, sidecar] = await Promise.all([buildWorld(gateway), startSidecar({ config, env })]);
    });
    after(() => Promise.all([gateway?.stop(), sidecar?.stop("SIGKILL")]));

    fuzz("never break the sidecar", { cases: 100, server: () => sidecar }, async (random, note) => {
      const path = random.pick(SIDECAR_PATHS);
      const body = times(random.int(1, 2)).reduce(
        (value) => mutate(random, value, SIDECAR_FIELDS),
        sidecarBody(random, path, world),
      );
      note([path, body]);
      expectHandled(await sidecar.post(path, serialize(random, body)));
    });

    fuzz(
      "never break the admin API",
      { cases: 2 * FUZZED.length, server: () => gateway },
      async (random, note, index) => {
        if (index > 0 && index % CASES_PER_WORLD === 0) world = await buildWorld(gateway);
        const key = random.chance(0.7) ? MASTER_KEY : world.keys[random.pick(["oa", "ta", "u1"])];
        expectHandled(await send(random, note, gateway.as(key), FUZZED[index % FUZZED.length], idsIn(world)));
      },
    );

    fuzz(
      "never break signing in",
      { cases: 2 * SIGN_IN_ROUTES.length, server: () => gateway },
      async (random, note, index) => {
        const headers = {
          "x-regogate-console": "1",
          cookie: `regogate_session=${random.bytes(32).toString("base64url")}`,
        };
        const route = SIGN_IN_ROUTES[index % SIGN_IN_ROUTES.length];
        expectHandled(await send(random, note, gateway.as(), route, idsIn(world), headers));
      },
    );
  });
});
