// `make test-image`. It needs Linux, root and the registry, and may compile SQLite, so `make test` leaves it out.
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { run } from "../package/installed.js";
import { ROOT } from "../support/cli.js";
import { client } from "../support/client.js";
import { createPostgresDatabase } from "../support/postgres.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { buildImage, startContainer } from "./scratch-root.js";

const DEPLOY = join(ROOT, "gateway/deploy");
const MASTER_KEY = "sk-master-of-the-container";
/** The last of two options wins. */
const ON_LOOPBACK = ["--host", "127.0.0.1", "--port", "0"];

describe("the Dockerfile, in a scratch root", function () {
  this.timeout(30 * 60_000);
  let image;
  before(async () => (image = await buildImage(join(DEPLOY, "Dockerfile"), ROOT)));

  async function serve({ args, ...options }) {
    const container = startContainer(image, { args: [...args, ...ON_LOOPBACK], ...options });
    const [, url] = await until(() => /is listening on (http:\S+)\n/.exec(container.output)).catch(() =>
      expect.fail(container.output),
    );
    return { container, url, master: client(url, MASTER_KEY) };
  }

  async function stop(container) {
    container.signal("SIGTERM");
    expect(await container.ended, container.output).to.equal(0);
  }

  it("takes only the source, and leaves no compiler or source in the image", async () => {
    const taken = readdirSync(join(image.stages.get("build").root, "src"));
    expect(taken).to.include("gateway").and.not.to.include.oneOf([".git", ".tools", "test"]);
    for (const path of ["src", "app/node_modules/typescript", "app/node_modules/esbuild", "app/gateway/gateway.ts"]) {
      expect(existsSync(join(image.root, path)), path).to.equal(false);
    }
    const megabytes = parseInt(await run(image.root, "du", "--apparent-size", "--block-size=MB", "--summarize", "app"));
    console.log(`      ${megabytes} MB above the base image`);
    expect(megabytes).to.be.below(45);
  });

  it("can write nowhere but in its volume, and is not root", async () => {
    const script = "id -u; for folder in / /app /app/dist /tmp /etc /data; do test -w $folder && echo $folder; done";
    const container = startContainer({ ...image, entrypoint: ["sh", "-c"] }, { args: [script] });
    await container.ended;
    expect(container.output).to.equal("1000\n/data\n");
  });

  it("serves a call and the console on SQLite with its own command, and keeps its data in the volume", async () => {
    const env = { REGOGATE_MASTER_KEY: MASTER_KEY };
    const first = await serve({ args: image.cmd, env });
    const litellm_params = { model: "openai/gpt-4", mock_response: "Hello from the image" };
    await first.master.post("/model/new", { model_name: "mock", litellm_params });
    const { key } = (await first.master.post("/key/generate", {})).body;
    expect((await client(first.url, key).post("/v1/chat/completions", chat("mock"))).text).to.include("from the image");
    expect((await client(first.url).get("/ui/")).status).to.equal(200);
    await stop(first.container);

    const second = await serve({ args: [...image.cmd, "--workers", "2"], env });
    expect((await client(second.url, key).get("/key/info")).body.info.spend).to.be.above(0);
    expect((await second.master.get("/metrics")).text).to.include("regogate_workers 2");
    await stop(second.container);
  });

  it("ends on a signal that comes before it is ready, although it is process 1", async () => {
    const silent = createServer();
    await once(silent.listen(0, "127.0.0.1"), "listening");
    const args = [
      "pdp",
      "--bundle",
      `http://127.0.0.1:${silent.address().port}/`,
      "--entrypoint",
      "a/b",
      ...ON_LOOPBACK,
    ];
    const container = startContainer(image, { args });
    await once(silent, "request");
    container.signal("SIGTERM");
    expect(await container.ended).to.equal(143);
    silent.close();
  });

  describeWith("docker-compose", "with the Compose file", (compose) => {
    function resolved(variables) {
      const copy = scratchFolder();
      for (const path of ["deploy/compose.yaml", "config/example.yaml"])
        cpSync(join(DEPLOY, "..", path), join(copy, "gateway", path));
      writeFileSync(join(copy, "gateway/deploy/.env"), variables.join("\n"));
      return run(join(copy, "gateway/deploy"), compose, "config", "--format", "json").then(JSON.parse);
    }

    it("refuses to start without its secrets", async () => {
      expect(await resolved([]).catch(({ message }) => message)).to.include("Set it in .env");
    });

    it("serves a call on PostgreSQL with that command, those variables and that config", async () => {
      const secrets = [
        "POSTGRES_PASSWORD=abc",
        `REGOGATE_MASTER_KEY=${MASTER_KEY}`,
        "REGOGATE_SALT_KEY=0123456789abcdef",
      ];
      const { gateway, postgres } = (await resolved(secrets)).services;
      const { POSTGRES_USER: user, POSTGRES_PASSWORD: password } = postgres.environment;
      expect(gateway.environment.DATABASE_URL).to.equal(`postgres://${user}:${password}@postgres/${user}`);
      expect(readFileSync(join(ROOT, gateway.build.dockerfile), "utf8")).to.include(`-t ${gateway.image} `);

      // The stand-in for /etc is read-only, so the config file is mounted elsewhere.
      const [{ source, target }] = gateway.volumes;
      const { container, url, master } = await serve({
        args: gateway.command.map((arg) => (arg === target ? "/config.yaml" : arg)),
        env: { ...gateway.environment, DATABASE_URL: await createPostgresDatabase() },
        mounts: { "/config.yaml": source },
      });
      expect((await master.post("/v1/chat/completions", chat("gpt-4"))).text).to.include("Hello from Regogate!");
      const [, program, ...args] = gateway.healthcheck.test.map((word) => word.replace("http://127.0.0.1:4000", url));
      expect(await startContainer({ ...image, entrypoint: [program] }, { args }).ended).to.equal(0);
      await stop(container);
    });
  });
});
