// The onboarding flow, for `make demo` and for the tests of the installed package.
import { MASTER_KEY } from "../support/gateway.js";

const CHAT = "/v1/chat/completions";
const hello = (model) => ({ model, messages: [{ role: "user", content: "Hello" }] });

/**
 * Plays the flow against a gateway with the example config, and tells `report` of each step. Rejects at the first answer
 * that is not the expected one.
 */
export async function playOnboarding(gateway, report = () => undefined) {
  const person = (name, key) => {
    const ask =
      (method, expected) =>
      async (title, path, input, shown = () => ({})) => {
        const { status, body } = await gateway.as(key)[method.toLowerCase()](path, input);
        if (status !== expected)
          throw new Error(`${title}: expected ${expected}, got ${status} ${JSON.stringify(body)}`);
        report({ title, name, method, path, input, status, shown: shown(body), reasons: body.error?.reasons ?? [] });
        return body;
      };
    return { posts: ask("POST", 200), gets: ask("GET", 200), isRefused: (method) => ask(method, 403) };
  };
  const master = person("master key", MASTER_KEY);

  const { organization_id } = await master.posts(
    "Create an organization with one model and $20",
    "/organization/new",
    { organization_alias: "marketing_department", models: ["gpt-4"], max_budget: 20 },
    pick("organization_id"),
  );
  await master.posts("Make Ada its admin", "/organization/member_add", {
    organization_id,
    member: { role: "org_admin", user_id: "ada@example.com" },
  });
  const adas = await master.posts("Give Ada a key", "/key/generate", { user_id: "ada@example.com" }, pick("key_name"));

  const ada = person("Ada", adas.key);
  const { team_id } = await ada.posts(
    "Ada creates a team",
    "/team/new",
    { team_alias: "engineering_team", organization_id },
    pick("team_id"),
  );
  await ada.posts("Ada adds Ben to it", "/team/member_add", {
    team_id,
    member: { role: "internal_user", user_id: "ben@example.com" },
  });
  const first = await ada.posts(
    "Ada gives Ben a key",
    "/key/generate",
    { user_id: "ben@example.com", team_id },
    pick("key_name"),
  );
  const laptop = await person("Ben", first.key).posts(
    "Ben makes a second key, which stays in his team",
    "/key/generate",
    { key_alias: "laptop" },
    pick("key_name", "team_id"),
  );

  const ben = person("Ben", laptop.key);
  await ben.posts("Ben calls the model", CHAT, hello("gpt-4"), (body) => ({ answer: body.choices[0].message.content }));

  const spend = {};
  for (const [level, asker, path, query, row] of [
    ["key", ben, "/key/info", undefined, (body) => body.info],
    ["user", ben, "/user/info", undefined, (body) => body.user_info],
    ["team", ada, "/team/info", { team_id }, (body) => body.team_info],
    ["organization", ada, "/organization/info", { organization_id }, (body) => body],
  ]) {
    const body = await asker.gets(`The cost shows on the ${level}`, path, query, (body) => pick("spend")(row(body)));
    spend[level] = row(body).spend;
  }

  const other = await master.posts(
    "Create another organization",
    "/organization/new",
    { organization_alias: "finance_department" },
    pick("organization_id"),
  );
  await ben.isRefused("POST")("Ben tries another model", CHAT, hello("gpt-4o-mini"));
  await ben.isRefused("POST")("Ben tries to add a user", "/user/new", { user_id: "cy@example.com" });
  await ben.isRefused("POST")("Ben tries to add a team", "/team/new", { team_alias: "side_project", organization_id });
  await ada.isRefused("POST")("Ada tries to add a team to the other organization", "/team/new", {
    team_alias: "outpost",
    organization_id: other.organization_id,
  });
  await ada.isRefused("PATCH")("Ada tries to raise her organization's budget", "/organization/update", {
    organization_id,
    max_budget: 2000,
  });
  return { spend, organization_id };
}

function pick(...names) {
  return (body) => Object.fromEntries(names.map((name) => [name, body[name]]));
}
