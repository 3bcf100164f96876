import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";

describe("a config file as people save it", () => {
  let provider, gateway;

  const clean = (name, price = "0.00003") => `# Modèles
model_list:
  - model_name: ${name}
    litellm_params:
      model: openai/modèle
      api_base: ${provider.config.model_list[0].litellm_params.api_base}
      api_key: os.environ/PROVIDER_KEY
    model_info:
      input_cost_per_token: 0
      output_cost_per_token: ${price}
`;
  const FORMS = {
    clean,
    "byte-order-mark": (name) => `\uFEFF${clean(name)}`,
    crlf: (name) => clean(name).replaceAll("\n", "\r\n"),
    cr: (name) => clean(name).replaceAll("\n", "\r"),
    "utf-16le": (name) => Buffer.from(`\uFEFF${clean(name).replaceAll("\n", "\r\n")}`, "utf16le"),
    "utf-16be": (name) => Buffer.from(`\uFEFF${clean(name)}`, "utf16le").swap16(),
    "utf-16-unmarked": (name) => Buffer.from(clean(name), "utf16le"),
    "latin-1-comment": (name) => Buffer.concat([Buffer.from("# café\n", "latin1"), Buffer.from(clean(name))]),
    "no-break-spaces": (name) => clean(name).replaceAll("  ", "\u00A0\u00A0"),
    "quoted-number": (name) => clean(name, '"0.00003"'),
    exponent: (name) => clean(name, "3e-5"),
    "number-from-a-variable": (name) => clean(name, "os.environ/PRICE"),
    "variable-from-the-file": (name) => `environment_variables: { OWN: 3.0E-5 }\n${clean(name, "os.environ/OWN")}`,
    anchors: (name) =>
      `x-prices: &prices { input_cost_per_token: 1, output_cost_per_token: 0.00003 }\n${clean(name)}`.replace(
        / {6}output_cost.*/,
        "      <<: *prices",
      ),
    // Unquoted, this name is a number to YAML.
    "4.10": clean,
  };

  before(async () => {
    provider = await startProvider();
    const files = Object.fromEntries(Object.entries(FORMS).map(([name, form]) => [`${name}.yaml`, form(name)]));
    files["no-key.yaml"] = clean("no-key").replace("PROVIDER_KEY", "NOT_SET");
    gateway = await startGateway({
      config: { include: Object.keys(files) },
      files,
      env: { PROVIDER_KEY: "sk-provider\r\n", PRICE: "3e-5" },
    });
  });
  beforeEach(() => provider.reset());
  after(() => Promise.all([gateway?.stop(), provider.close()]));

  for (const name of Object.keys(FORMS)) {
    it(`gives the same model, key and price: ${name}`, async () => {
      const { status, headers } = await gateway.as(MASTER_KEY).post("/v1/chat/completions", chat(name));
      expect(status).to.equal(200);
      expect(Number(headers["x-litellm-response-cost"])).to.equal(0.003);
      expect(provider.requests[0].body.model).to.equal("modèle");
      expect(provider.requests[0].headers.authorization).to.equal("Bearer sk-provider");
    });
  }

  it("starts without a provider's key, names its variable, and refuses only that model", async () => {
    const { status, body } = await gateway.as(MASTER_KEY).post("/v1/chat/completions", chat("no-key"));
    expect(status).to.be.within(502, 503);
    expect(body.error.message).to.include("key");
    expect(provider.requests).to.be.empty;
    expect(gateway.logs().filter(({ msg }) => msg.includes("NOT_SET"))).to.have.length(1);
  });
});
