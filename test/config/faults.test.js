import { expect } from "chai";
import { runCli } from "../support/cli.js";
import { check, SECRET } from "./check.js";

describe("a bad config file", () => {
  const KEY = `  master_key: sk-${SECRET}`;
  const UNREADABLE = {
    "a tab as indent": [["general_settings:", `\t${KEY}`], 2, "tab"],
    "a line without its colon": [["general_settings:", KEY, `  database_url ${SECRET}`], 3, "missing"],
    "two values for one name": [["general_settings:", KEY, `${KEY}2`], 3, "line 2"],
    "a second document": [["general_settings:", KEY, "---", "regogate:"], 3, "document"],
    "an alias without an anchor": [["general_settings:", `  master_key: *${SECRET}`], 2, "anchor"],
    "an anchor that holds itself": [["a: &a", "  b: *a"], 2, "themselves"],
    "a tag": [["general_settings:", `  master_key: !${SECRET} x`], 2, "quotes"],
    "typographic quotes": [["general_settings:", `  master_key: “${SECRET}”`], 2, "quotes"],
    "a value in Latin-1": [Buffer.from(`general_settings:\n${KEY}é\n`, "latin1"), 2, "UTF-8"],
    "text that is no YAML mapping": [[`OPENAI_API_KEY=${SECRET}`], 1, "model_list"],
  };
  for (const [what, [content, line, cause]] of Object.entries(UNREADABLE)) {
    it(`is refused with its line and cause, and no secret: ${what}`, async () => {
      const { code, findings } = await check(content);
      expect(code).to.equal(1);
      expect(findings).to.have.length(1);
      expect(findings[0]).to.include({ file: "config.yaml", line });
      expect(findings[0].message).to.include(cause);
    });
  }

  it("has every wrong value named in one run", async () => {
    const { code, named } = await check([
      "model_list:",
      "  - model_name: a",
      "    litellm_params:",
      "      model: openai/a",
      `      api_key: [${SECRET}]`,
      '      timeout: "1,500"',
      "      num_retries: 010",
      "      input_cost_per_token: -1",
      "      api_base: ${BASE}",
      "  - litellm_params: { model: openai/b }",
      "general_settings:",
      "  database_url: os.environ/NOT_SET",
      "regogate:",
      `  log_level: ${SECRET}`,
      "  drain_seconds: .inf",
      "  user_limits_bind_team_keys: maybe",
      "  trusted_proxies: 10.0.0.1",
      "  policy:",
      "    bundle:",
      `    token: os.environ/${SECRET}`,
      "litellm_settings:",
      "  upperbound_key_generate_params: { max_budget: os.environ/NOT_SET }",
    ]);
    expect(code).to.equal(1);
    expect(named).to.deep.equal([
      "5 model_list[0].litellm_params.api_key",
      "6 model_list[0].litellm_params.timeout",
      "7 model_list[0].litellm_params.num_retries",
      "8 model_list[0].litellm_params.input_cost_per_token",
      "9 model_list[0].litellm_params.api_base",
      "10 model_list[1]",
      "12 general_settings.database_url",
      "14 regogate.log_level",
      "15 regogate.drain_seconds",
      "16 regogate.user_limits_bind_team_keys",
      "17 regogate.trusted_proxies",
      "19 regogate.policy.bundle",
      "20 regogate.policy.token",
      "22 litellm_settings.upperbound_key_generate_params.max_budget",
    ]);
  });

  it("has every value named that is of the right type and makes no sense", async () => {
    const { code, named } = await check([
      "general_settings:",
      `  database_url: mysql://root:${SECRET}@127.0.0.1/db`,
      "  maximum_spend_logs_retention_period: 30",
      "regogate:",
      `  alerts: { webhook: ${SECRET} }`,
      "  trusted_proxies:",
      "    - 10.0.0.0/8",
      "    - ::1",
      "    - 10.0.0.0/33",
      "    - 0.0.0.0/0",
      "  roles:",
      "    finance:",
      "      - spend:raed",
      `  decision_log: { url: ${SECRET}, token: "${SECRET}\\n" }`,
    ]);
    expect(code).to.equal(1);
    expect(named).to.deep.equal([
      "2 general_settings.database_url",
      "3 general_settings.maximum_spend_logs_retention_period",
      "5 regogate.alerts.webhook",
      "9 regogate.trusted_proxies[2]",
      "10 regogate.trusted_proxies[3]",
      "13 regogate.roles.finance.0",
      "14 regogate.decision_log.url",
      "14 regogate.decision_log.token",
    ]);
  });

  it("gets the nearest name for an unknown key under regogate, at any depth", async () => {
    const { code, findings } = await check([
      "regogate:",
      "  trusted_proxy: []",
      "  policy: { bundel: x }",
      `  pdp: { url: "http://127.0.0.1:1", token:${SECRET} }`,
    ]);
    expect(code).to.equal(1);
    expect(findings.map(({ line }) => line)).to.deep.equal([2, 3, 4]);
    expect(findings[0].message).to.include("trusted_proxies");
    expect(findings[1].message).to.include("bundle");
  });

  it("is refused where a slip would switch off a section or a rule", async () => {
    const { code, named } = await check([
      "Regogate:",
      "  log_level: info",
      "general-settings: {}",
      "policy: { bundle: rules.tar.gz }",
      "litellm_settings:",
      "  regogate: {}",
    ]);
    expect(code).to.equal(1);
    expect(named).to.deep.equal(["1 Regogate", "3 general-settings", "4 policy", "6 litellm_settings.regogate"]);
  });

  it("fails the check when its bundle can't be loaded", async () => {
    const { code, stderr } = await check(["regogate:", "  policy: { bundle: rules.tar.gz }"], {
      files: { "rules.tar.gz": "no archive" },
    });
    expect(code).to.equal(1);
    expect(stderr).to.include("rules.tar.gz");
  });

  it("fails the check when a default role does not exist, as it fails a start", async () => {
    const { code, stderr } = await check(["litellm_settings:", "  default_internal_user_params: { user_role: boss }"]);
    expect([code, stderr.includes("boss")]).to.eql([1, true]);
  });

  it("is named when it does not exist", async () => {
    const { code, stderr } = await runCli(["config", "check", "--config", "nowhere.yaml"]);
    expect(code).to.equal(1);
    expect(stderr).to.match(/^regogate: .*nowhere\.yaml.*\n$/);
  });
});
