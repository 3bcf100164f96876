import { expect } from "chai";
import { CHAT } from "../llm/rig.js";
import { requestLine } from "../support/decision-log.js";
import { chat } from "../support/provider.js";
import { ok } from "../support/world.js";

const warningsIn = ({ headers }) => headers["x-regogate-warnings"];

export function describeWarnings(rig) {
  describe("a warning", () => {
    const warning = (code) => ({ code, message: `About ${code}.` });
    const keyWarning = (warn, fields) => rig.newKey({ metadata: { warn }, user_id: "warned@example.com", ...fields });

    async function logged({ headers }) {
      const { request_id } = await requestLine(rig.gateway, headers["x-request-id"]);
      return rig.gateway.logs().filter((line) => line.msg === "A rule warns." && line.request_id === request_id);
    }

    async function counted(code) {
      const { text } = await rig.master.get("/metrics");
      return Number(new RegExp(`^regogate_policy_warnings_total{code="${code}"} (\\d+)`, "m").exec(text)?.[1] ?? 0);
    }

    it("refuses nothing, and is in the headers of calls, streams and their failures", async () => {
      const key = await keyWarning([warning("first"), warning("second")]);
      rig.provider.next({}, {}, { status: 400 });
      const answers = [];
      for (const stream of [false, true, false]) answers.push(await key.post(CHAT, chat("flaky", { stream })));
      expect(answers.map((answer) => `${answer.status} ${warningsIn(answer)}`)).to.eql(
        [200, 200, 400].map((status) => `${status} first, second`),
      );
    });

    it("is logged and counted once for a list of many rows", async () => {
      const key = await keyWarning([warning("listed")]);
      await keyWarning([]);
      const answer = await key.get("/key/list");
      expect([answer.body.keys.length > 1, warningsIn(answer)]).to.eql([true, "listed"]);
      const lines = await logged(answer);
      expect(lines).to.have.length(1);
      expect(lines[0]).to.include({ level: "warn", route: "/key/list", user_id: "warned@example.com" });
      expect(lines[0].warning).to.include(warning("listed")).and.have.property("decision_id");
      expect(await counted("listed")).to.equal(1);
      const ofSidecar = (await rig.decider.get?.("/metrics"))?.text;
      if (ofSidecar) expect(ofSidecar).to.include('regogate_policy_warnings_total{code="listed"}');
    });

    it("comes only from decisions that counted", async () => {
      const { key, ...caller } = await keyWarning([warning("old")]);
      expect(warningsIn(await caller.post(CHAT, chat()))).to.equal("old");
      await rig.admin("/key/update", { key, metadata: { warn: [warning("new")] } });
      expect(warningsIn(await caller.post(CHAT, chat()))).to.equal("new");
      expect(warningsIn(await caller.post(CHAT, chat("m1", { temperature: 2 })))).to.equal(undefined);

      const question = { action: "model:invoke", resource: { type: "model", id: "m1" }, key };
      for (const [path, body] of Object.entries({
        "/policy/explain": question,
        "/policy/simulate": { model: "m1", key },
      })) {
        const answer = await rig.master.post(path, body);
        expect([(await ok(answer)).warnings, warningsIn(answer), await logged(answer)]).to.eql([
          [warning("new")],
          undefined,
          [],
        ]);
      }
      expect([await counted("old"), await counted("new")]).to.eql([1, 1]);
    });

    it("keeps an author's text out of headers and labels, and a secret out of the log", async () => {
      const many = Array.from({ length: 80 }, (_, index) => warning(`many_${index}`));
      const odd = [{ code: "a\r\nset-cookie: é", message: "Sent sk-abcd1234." }, "Only a message."];
      const answer = await (await keyWarning(odd)).get("/key/info");
      expect([answer.status, warningsIn(answer)]).to.eql([200, "house_rule"]);
      expect(JSON.stringify(await logged(answer))).to.not.include("sk-abcd");
      const flood = await (await keyWarning(many)).get("/key/info");
      expect([warningsIn(flood).split(", ").length, (await logged(flood)).length]).to.eql([20, 20]);
    });
  });
}
