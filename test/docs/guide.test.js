import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

/** The guide as one shell script. A block in another language is appended to the file that its first line names. */
function scriptOf(guide) {
  const steps = [...guide.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) =>
    language === "sh" ? text : `cat >> ${/^# ([\w./]+)/.exec(text)[1]} <<'EOF'\n${text}EOF\n`,
  );
  return ["trap stop EXIT\n", ...steps].join("");
}

/** The guide names its port before the gateway starts, so the gateway can't be left to pick one. */
async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

describeWith("curl", "the guide", function () {
  this.timeout(180_000);

  describeWith("opa", "from its first command to its last", (opa) => {
    it("works as typed, and is refused only where it says so", async () => {
      const port = await freePort();
      const script = scriptOf(readFileSync(join(ROOT, "docs/guide.md"), "utf8"))
        .replaceAll("127.0.0.1:4000", `127.0.0.1:${port}`)
        .replace("regogate serve", `regogate serve --port ${port}`);
      const env = { PATH: process.env.PATH, HOME: scratchFolder(), OPA: opa };
      const { stdout } = await promisify(execFile)("sh", ["-ec", script], { cwd: ROOT, env });

      const answers = stdout.match(/^[{[].*/gm).map((line) => JSON.parse(line));
      const refusals = answers.filter(({ error, allow }) => error || allow === false).map((one) => one.error ?? one);
      expect(refusals.map(({ reasons, message }) => reasons[0]?.code ?? message)).to.eql(
        script.match(/(?<= # )\w+$/gm),
      );
      expect(answers.filter(({ choices }) => choices)).to.have.length(6);
      expect(answers.find(({ link }) => link).key_kind).to.equal("team");
      const [ofBen, ofCleo] = answers.flatMap(({ budgets }) => (budgets ? [budgets.map((one) => one.max_budget)] : []));
      expect(ofBen).to.eql([10, 50, 200]);
      expect(answers.find(({ groups }) => groups).api_requests).to.equal(2);

      expect(answers.filter(({ schemas }) => schemas).map(({ active }) => active)).to.eql([true, false]);
      const [request] = answers.find(({ data }) => data?.[0]?.can_approve).data;
      expect(request.changes[0].fields).to.eql({ max_budget: { from: 0.0001, to: 5 } });
      expect(ofCleo).to.eql([25, 50, 200]);
      const [before, after] = answers.filter(Array.isArray).map(([tag]) => tag);
      expect([before.individual_request_tag, before.log_count, after.log_count]).to.eql(["cc:4711", 2, 3]);
    });
  });
});
