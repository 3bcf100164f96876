import { expect } from "chai";
import { chat, PROVIDER_KEY } from "../support/provider.js";
import { CHAT, useGateway } from "./rig.js";

const ATTEMPTS = 12;

describe("a provider's credentials", () => {
  const rig = useGateway(({ model }) => ({
    model_list: [
      model("own-header", { extra_headers: { Authorization: "Token of-the-deployment" } }),
      ...Array.from({ length: ATTEMPTS }, () => model("many", { num_retries: ATTEMPTS })),
    ],
  }));

  it("give way to a deployment's own header of the same name", async () => {
    await rig.master.post(CHAT, chat("own-header"));

    expect(rig.provider.requests.map(({ headers }) => headers.authorization)).to.eql(["Token of-the-deployment"]);
  });

  it("go with every attempt, beside the whole body and only those of the client's headers that are passed on", async () => {
    const warnings = [];
    const note = ({ name }) => warnings.push(name);
    process.on("warning", note);
    rig.provider.next(...Array.from({ length: ATTEMPTS - 1 }, () => ({ status: 503 })));
    const { key } = await rig.newKey();
    const headers = { "openai-beta": "passed", cookie: "kept=back" };
    const answer = await rig.open(key, CHAT, chat("many"), { headers }).finally(() => process.off("warning", note));

    expect(answer.status, await answer.text()).to.equal(200);
    expect(rig.provider.requests).to.have.length(ATTEMPTS);
    for (const { headers, body } of rig.provider.requests) {
      expect(headers).to.include({ authorization: `Bearer ${PROVIDER_KEY}`, "openai-beta": "passed" });
      expect(headers).not.to.have.property("cookie");
      expect(body.messages).to.eql(chat("many").messages);
    }
    expect(warnings).not.to.include("MaxListenersExceededWarning");
  });
});
