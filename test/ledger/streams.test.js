import { once } from "node:events";
import { expect } from "chai";
import { forEachDatabase, SQLITE } from "../support/databases.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { CENT, refusalOf, useLedger } from "./rig.js";

const TOKEN = `data: ${JSON.stringify({ choices: [{ index: 0, delta: { content: "word" } }] })}\n\n`;
const END = `data: ${JSON.stringify({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }] })}\n\ndata: [DONE]\n\n`;
const PRICE = CENT / 100n;

/** Streams that many tokens, as fast as they are read, and then calls `rest`. Gives the promise of the client's answer. */
function stream(rig, key, { tokens, on = rig.gateway, rest = (response) => response.end(END), ...body }) {
  rig.provider.next({
    async handle(_, response) {
      response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
      for (let sent = 0; sent < tokens && !response.destroyed; sent += 10) {
        response.write(TOKEN.repeat(10));
        await new Promise(setImmediate);
      }
      rest(response);
    },
  });
  return on.as(key.secret).post("/v1/chat/completions", chat("m1", { stream: true, ...body }));
}

describe("calls that outlast their instance or their hold", () => {
  forEachDatabase((database) => {
    const rig = useLedger(database);
    const rowsOf = (key, table = "calls") => rig.rows(table, { key_account: key.account });

    async function killInstanceOf(key) {
      await rig.sql("open_calls").where({ key_account: key.account }).update({ lease: "dead" });
      await rig.sql("leases").insert({ id: "dead", expires_at: 1 }).onConflict("id").ignore();
      await rig.nextBatch();
      await until(async () => (await rig.read(key)).open_calls === 0, "the calls to be abandoned");
    }

    it("charges eleven calls without output their input, and leaves their team its budget", async () => {
      const { key, team } = await rig.levels({ team: { max_budget: 20 } });
      const messages = [{ role: "user", content: "word".repeat(1000) }];
      const asked = { model: "dear", max_tokens: 64_000, messages };
      const calls = await Promise.all(Array.from({ length: 11 }, () => rig.admit(key, asked)));
      expect((await rig.read(team)).held > 2000n * CENT).to.equal(true);

      await killInstanceOf(key);
      expect(Number((await rig.read(team)).spend) / 1e9).to.be.closeTo(2.75, 0.1);
      const [row] = await rowsOf(key);
      expect(row).to.include({ abandoned: 1, estimated: 1, completion_tokens: 0 });
      expect(row.prompt_tokens).to.be.closeTo(1000, 40);
      expect((await rig.spend(key, CENT)).status).to.equal(200);
      await Promise.all(calls.map((call) => call.settle()));
    });

    it("charges a long stream the output that was last noted", async () => {
      const [key, ended] = [await rig.key(), new EventTarget()];
      const rest = (response) => once(ended, "end").then(() => response.end(END));
      const answer = stream(rig, key, { tokens: 300, max_tokens: 64_000, rest });
      await until(async () => (await rowsOf(key, "open_calls"))[0]?.completion_tokens === 300, "the note");
      await killInstanceOf(key);
      expect((await rowsOf(key))[0]).to.include({ abandoned: 1, completion_tokens: 300, cost: 300n * PRICE });
      ended.dispatchEvent(new Event("end"));
      await answer;
    });

    it("ends streams that ignore max_tokens soon after they pass the budget together", async () => {
      const { key, team } = await rig.levels({ team: { max_budget: 0.1 } });
      const answers = await Promise.all([1, 2].map(() => stream(rig, key, { tokens: 60_000 })));
      for (const { text } of answers) expect(text).to.match(/data: .*Budget has been exceeded.*team's budget/);
      const { spend, held } = await rig.read(team);
      expect([Number(spend) / 1e9 >= 0.1, Number(spend) / 1e9 < 0.3, held]).to.deep.equal([true, true, 0n]);
      expect((await rowsOf(key))[0]).to.include({ status: "failure", error_type: "budget_exceeded", estimated: 1 });
      expect(rig.gateway.output).not.to.include("A deployment failed");
    });

    it("lets a stream pass its hold while the budget lasts, whatever others hold, or where there is none", async () => {
      const [key, free] = [await rig.key({ max_budget: 0.2 }), await rig.key()];
      let holding;
      const rest = async (response) => {
        holding = await rig.admit(key, { hold: 100n * CENT });
        response.write(TOKEN.repeat(500));
        await until(async () => (await rowsOf(key, "open_calls")).some((row) => row.completion_tokens > 500));
        response.end(END);
      };
      expect((await stream(rig, key, { tokens: 10, rest })).text).to.include("[DONE]");
      await holding.settle({ cost: CENT });
      expect((await stream(rig, free, { tokens: 2000 })).text).to.include("[DONE]");
    });
  });

  describe("with hold_output_tokens", () => {
    const rig = useLedger(SQLITE);
    let on;
    before(async () => (on = await rig.instance({ regogate: { hold_output_tokens: 100 } })));

    it("holds no more output than that, and charges what was used", async () => {
      const key = await rig.key({ max_budget: 0.025 });
      const calls = [];
      for (const max_tokens of [64_000, 50, 64_000, 64_000]) calls.push(await rig.admit(key, { on, max_tokens }));
      expect(refusalOf(calls.pop())).to.include("is held");
      expect(await rig.read(key)).to.include({ held: 250n * PRICE });
      for (const call of calls) await call.settle({ cost: 5n * CENT });
      expect(await rig.read(key)).to.include({ spend: 15n * CENT, held: 0n });
    });

    it("ends a stream that passes that hold and the budget, and none that keeps within its hold", async () => {
      const [tight, other] = [await rig.key({ max_budget: 0.05 }), await rig.key({ max_budget: 0.001 })];
      expect((await stream(rig, tight, { on, tokens: 60_000, max_tokens: 64_000 })).text).to.include("budget_exceeded");
      expect((await stream(rig, other, { on, tokens: 100, max_tokens: 64_000 })).text).to.include("[DONE]");
    });
  });

  describe("a provider's usage", () => {
    const rig = useLedger(SQLITE);
    const choices = [{ message: { content: "word".repeat(50) } }];

    for (const [usage, tokens, estimated] of [
      [{ prompt_tokens: "10", completion_tokens: "100" }, 100, 0],
      [{ prompt_tokens: 10, completion_tokens: 100, total_tokens: 4_294_967_295 }, 100, 0],
      [{ prompt_tokens: 10, completion_tokens: 4_294_967_295 }, 50, 1],
      [{ prompt_tokens: 10, completion_tokens: -1 }, 50, 1],
      [{ prompt_tokens: 10, completion_tokens: "many" }, 50, 1],
      [{ prompt_tokens: 4_294_967_295, completion_tokens: 70 }, 70, 1],
    ]) {
      it(`of ${JSON.stringify(usage)} is charged as ${estimated ? "an estimate of " : ""}${tokens} tokens`, async () => {
        const { id } = await rig.spend(await rig.key(), CENT, { answer: { usage, choices } });
        const [row] = await rig.rows("calls", { id });
        expect(row).to.include({ completion_tokens: tokens, cost: BigInt(tokens) * PRICE, estimated });
        expect(row.prompt_tokens).to.be.within(10, 40);
      });
    }
  });
});
