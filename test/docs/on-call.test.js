import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { ROOT } from "../support/cli.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

const read = (...path) => readFileSync(join(...path), "utf8");

describeWith("curl", "the page for on-call and auditors", () => {
  let gateway;
  before(async () => (gateway = await startGateway({ config: read(ROOT, "gateway/config/example.yaml") })));
  after(() => gateway?.stop());

  it("works as typed, for a platform viewer and a member", async () => {
    const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
    const ben = { user_id: "ben@example.com", role: "user" };
    await post("/team/new", { team_id: "research", max_budget: 0, members_with_roles: [ben] });
    const { key: MY_KEY } = await post("/key/generate", { user_id: ben.user_id, team_id: "research" });
    const { key: KEY } = await post("/user/new", { user_role: "proxy_admin_viewer" });
    const ID = (await gateway.as(MY_KEY).post("/v1/chat/completions", chat("gpt-4"))).body.error.request_id;
    await until(async () => (await ok(gateway.as(KEY).get("/refusals"))).total, "the refusal to be stored");
    const { head: LAST_HEAD } = await until(() => gateway.logs().find(({ head }) => head));

    const blocks = [...read(ROOT, "docs/on-call.md").matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
    const script = blocks
      .join("")
      .replace("HASH", hashOf(MY_KEY))
      .replaceAll("curl ", "curl --fail --write-out '\\n' ")
      .replace("regogate ", `node '${join(ROOT, "dist/gateway/cli/main.js")}' `);
    const env = { PATH: process.env.PATH, DATABASE_URL: gateway.databaseUrl, URL: gateway.url };
    const { stdout } = await promisify(execFile)("sh", ["-ec", script], {
      cwd: gateway.cwd,
      env: { ...env, KEY, MY_KEY, ID, LAST_HEAD },
    });

    const answers = stdout.match(/^\{.*/gm).map((line) => JSON.parse(line));
    const codes = answers.flatMap((answer) => (answer.data?.[0] ?? answer).reasons?.[0].code ?? []);
    expect(codes).to.eql(Array(5).fill("budget_exceeded"));
    expect(read(gateway.cwd, "review.csv")).to.include(hashOf(MY_KEY));
    expect(stdout).to.include("The audit chain is whole, and continues from the earlier head.");
  });
});
