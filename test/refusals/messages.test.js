import Anthropic from "@anthropic-ai/sdk";
import { expect } from "chai";
import OpenAI from "openai";
import { connectTo, SQLITE } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { hashOf, ok } from "../support/world.js";
import { openSite } from "./rig.js";

const HELP_URL = "https://wiki.example.com/llm?topic=limits";
const HELP = ` For help, see ${HELP_URL}`;
const EXCEEDED = "Budget has been exceeded.";
/** So far ahead that the ledger's clock, once set to it, stands still. */
const NOW = Date.parse("2200-12-12T10:17:20Z");

const model = (model_name, output_cost_per_token, provider = "openai") => ({
  model_name,
  litellm_params: { model: `${provider}/${model_name}`, mock_response: "Hi" },
  ...(output_cost_per_token && { model_info: { input_cost_per_token: 0, output_cost_per_token } }),
});

describe("a refusal's message", () => {
  let w, sql;
  before(async () => {
    const models = [model("dear", 1.08303), model("tiny", 0.00123), model("unpriced"), model("ruinous", 999.99)];
    models.push(model("claude", 0.01, "anthropic"));
    w = await openSite(SQLITE, { help_url: HELP_URL }, { models, litellm_settings: { max_budget: 1000 } });
    sql = connectTo(w.gateway.databaseUrl);
    await sql("ledger_clock").update({ latest: NOW });
  });
  after(() => Promise.all([w?.close(), sql?.destroy()]));

  async function messageOf(pending) {
    const { message } = await w.errorOf(pending);
    expect(message.slice(-HELP.length)).to.equal(HELP);
    return message.slice(0, -HELP.length);
  }

  /** The team Research of the organization Acme N, with a Team key for its member and one for its admin. */
  async function research({ organization, team, user, key } = {}) {
    const [member, admin, chief] = [await w.user(user), await w.user(), await w.user()];
    const acme = `Acme ${w.number()}`;
    const organization_id = await w.organization({ organization_alias: acme, admins: [chief], ...organization });
    const people = { members: [member], admins: [admin] };
    const team_id = await w.team({ team_alias: "Research", organization_id, ...people, ...team });
    return {
      ...{ acme, organization_id, team_id, user_id: member },
      member: await w.key({ user_id: member, team_id, ...key }),
      admin: await w.key({ user_id: admin, team_id }),
      chief: await w.key({ user_id: chief, organization_id }),
    };
  }

  async function overspend(key, name = "dear") {
    await ok(w.chat(key, name));
    return messageOf(w.chat(key, name));
  }

  it("gives a member their own budget in the team, and names someone who then can raise it", async () => {
    const { member, admin, team_id, user_id } = await research();
    const allow = (key, max_budget_in_team) =>
      ok(w.with(key).post("/team/member_update", { team_id, user_id, max_budget_in_team, budget_duration: "1mo" }));
    await allow(MASTER_KEY, 1);
    expect(await overspend(member)).to.equal(
      `${EXCEEDED} You have spent $1.08 of your $1.00 budget in the team Research. It resets on 1 January. An admin of that team can raise it.`,
    );
    await allow(admin, 2);
    await ok(w.chat(member));
  });

  it("gives a team's spend to its admin, and not to a member or a service key", async () => {
    const { member, admin, chief, team_id, acme } = await research({ team: { max_budget: 1 } });
    const rest = `It does not reset. An admin of the organization ${acme} can raise it.`;
    const withoutSpend = `${EXCEEDED} The team Research has used up its $1.00 budget. ${rest}`;
    expect(await overspend(member)).to.equal(withoutSpend);
    expect(await messageOf(w.chat(await w.key({ team_id })))).to.equal(withoutSpend);
    expect((await w.chat(member)).text).not.to.include("1.08");
    expect(await messageOf(w.chat(admin))).to.equal(
      `${EXCEEDED} The team Research has spent $1.08 of its $1.00 budget. ${rest}`,
    );
    await ok(w.with(chief).post("/team/update", { team_id, max_budget: 2 }));
    await ok(w.chat(member));
  });

  it("gives an organization's spend to its admin, and not to a team's", async () => {
    const { admin, chief, acme } = await research({ organization: { max_budget: 1 } });
    expect(await overspend(admin)).to.include(`The organization ${acme} has used up its $1.00 budget.`);
    expect(await messageOf(w.chat(chief))).to.match(/has spent \$1\.08 of its \$1\.00 .* A platform admin can raise/);
  });

  it("gives a user's spend to their Personal key, and not to a Team key, which reads only the team's part", async () => {
    const { member, user_id, organization_id, acme } = await research({ user: { max_budget: 1 } });
    const personal = await w.key({ user_id });
    expect(await overspend(member)).to.include("You have used up your $1.00 budget as a user.");
    expect(await messageOf(w.chat(personal))).to.include("You have spent $1.08 of your $1.00 budget as a user.");

    const share = { organization_id, user_id, max_budget_in_organization: 0.5 };
    await ok(w.master.patch("/organization/member_update", share));
    expect(await messageOf(w.chat(member))).to.include(`used up your $0.50 budget in the organization ${acme}.`);
    expect(await messageOf(w.chat(personal))).to.match(/spent \$1\.08 of .* An admin of that organization can/);
  });

  it("gives a key its own spend, as exactly as its budget is set, unless its routes keep that from it", async () => {
    const { member, team_id } = await research({ key: { max_budget: 0.001 } });
    expect(await overspend(member, "tiny")).to.equal(
      `${EXCEEDED} The key has spent $0.001 of its $0.001 budget. It does not reset. An admin of the team Research can raise it.`,
    );
    for (const allowed_routes of [["llm_api_routes"], ["/v1/chat/completions"]]) {
      const narrow = await w.key({ team_id, max_budget: 1, allowed_routes });
      expect(await overspend(narrow)).to.include("The key has used up its $1.00 budget.");
    }
    const forOne = await w.key({ user_id: w.u1, model_max_budget: { dear: { budget_limit: 1, time_period: "1d" } } });
    expect(await overspend(forOne)).to.match(/\$1\.00 budget for this model\. .* A platform admin can raise it\.$/);
  });

  it("gives no amount of a customer's, since any key can name any", async () => {
    await w.post("/customer/new", { user_id: "globex", max_budget: 1 });
    const call = (key) => w.with(key).post("/v1/chat/completions", chat("dear", { max_tokens: 1, user: "globex" }));
    await ok(call(w.keys.oa));
    expect(await messageOf(call(w.keys.oa))).to.include("The customer has used up its budget.");
    expect(await messageOf(call(w.keys.pv))).to.include("The customer has spent $1.08 of its $1.00 budget.");
  });

  it("says in words when a budget resets", async () => {
    for (const [budget_duration, words] of [
      ["30s", "in 10 seconds"],
      ["1h", "in 43 minutes"],
      ["1d", "on 13 December, in 14 hours"],
      ["1w", "on 15 December"],
      ["100h", "on 15 December at 04:00 UTC"],
      ["3650d", "on 4 November 2209"],
    ]) {
      const key = await w.key({ max_budget: 0, budget_duration });
      expect(await messageOf(w.chat(key))).to.include(` It resets ${words}. `);
    }
  });

  it("names the place of a rate limit, and of a budget that a model without a price can't be held to", async () => {
    const { member, acme } = await research({ team: { rpm_limit: 1, max_budget: 5 } });
    expect(await messageOf(w.chat(member, "unpriced"))).to.equal(
      "The team Research has a budget, and unpriced has no known price. A platform admin can set one in model_info.",
    );
    expect(await overspend(member)).to.equal(
      `The team Research has reached its rpm_limit of 1 requests a minute. It resets in 60 seconds. An admin of the organization ${acme} can raise it.`,
    );
  });

  it("adds to the rules' reason whose list lacks the model, and who can add it", async () => {
    const only = { models: ["m1"] };
    for (const [level, advice] of Object.entries({
      key: "An admin of the team Research can add it to the key's list.",
      team: "An admin of the organization ACME can add it to the list of the team Research.",
      organization: "A platform admin can add it to the list of the organization ACME.",
      user: "A platform admin can add it to your list.",
    })) {
      const { member, acme } = await research({ [level]: only });
      const { message, reasons } = await w.errorOf(w.chat(member, "m2"));
      const reason = `The model m2 is not on the ${level}'s list of models.`;
      expect(reasons).to.deep.equal([{ code: "model_not_allowed", message: reason }]);
      expect(message).to.equal(`${reason} ${advice.replace("ACME", acme)}${HELP}`);
    }
  });

  it("gives no advice about the caller's own team when it is a target's list that refuses", async () => {
    const { team_id } = await research({ team: { models: ["m1"] } });
    const refused = w.as("pa").post("/key/generate", { team_id, models: ["m2"] });
    expect(await messageOf(refused)).to.equal("The model m2 is not on the team's list of models.");
  });

  it("names who can restore a credential, and they can", async () => {
    const { member, admin, chief, team_id, user_id, acme } = await research();
    await w.post("/key/block", { key: member });
    expect(await messageOf(w.chat(member))).to.equal(
      "The key is blocked. An admin of the team Research can unblock it.",
    );
    await ok(w.with(admin).post("/key/unblock", { key: member }));

    await w.post("/team/block", { team_id });
    expect(await messageOf(w.with(member).get("/key/info"))).to.equal(
      `The key's team is blocked. An admin of the organization ${acme} can unblock the team Research.`,
    );
    await ok(w.with(chief).post("/team/unblock", { team_id }));

    await w.post("/user/update", { user_id, blocked: true });
    expect(await messageOf(w.chat(member))).to.equal("The user is blocked. A platform admin can unblock them.");
  });

  it("names who can extend a key that has expired, and they can", async () => {
    const { member, admin } = await research();
    await sql("keys")
      .where({ id: hashOf(member) })
      .update({ expires_at: 1 });
    expect(await messageOf(w.chat(member))).to.match(
      /^The key expired .* An admin of the team Research can extend it\.$/,
    );
    await ok(w.with(admin).post("/key/update", { key: member, duration: "1d" }));
    await ok(w.chat(member));
  });

  it("ends with the help_url in each client's protocol, and only when it is a refusal", async () => {
    const options = (apiKey, path) => ({ apiKey, baseURL: w.gateway.url + path, maxRetries: 0 });
    const failure = (pending) => pending.then(expect.fail, (error) => error);
    const { messages } = chat();
    for (const key of [await w.key({ max_budget: 0 }), "sk-not-a-known-key"]) {
      const [openAi, anthropic] = [new OpenAI(options(key, "/v1")), new Anthropic(options(key, ""))];
      for (const pending of [
        () => openAi.chat.completions.create({ model: "m1", messages, stream: true }),
        () => openAi.responses.create({ model: "m1", input: "Hi" }),
        () => anthropic.messages.create({ model: "claude", messages, max_tokens: 1 }),
      ]) {
        expect((await failure(pending())).message).to.include(HELP);
      }
    }
    expect((await w.chat(MASTER_KEY, "missing")).text).not.to.include(HELP_URL);
  });

  // It spends the platform's budget, so it comes last.
  it("gives the platform's amounts only to someone who reads the whole platform's spend", async () => {
    const rest = "It does not reset. The gateway's operator can raise it.";
    expect(await overspend(w.keys.oa, "ruinous")).to.equal(`${EXCEEDED} The platform has used up its budget. ${rest}`);
    expect(await messageOf(w.chat(w.keys.pv))).to.match(/The platform has spent \$1,0\d\d\.\d\d of its \$1,000\.00 /);
  });
});
