// Wherever rules are taken on, those of the first release are known as version 1, and the operator is told.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { memoryLog, serve } from "../pdp/support/servers.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { ROOT, runCli } from "../support/cli.js";
import { MASTER_KEY, spawnGateway, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { tether } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";
import { BUILT_IN, deskWithReleasedRules } from "./rig.js";

const RELEASE = join(ROOT, "test/release/fixtures/4dcfe2c");
const RELEASED = join(RELEASE, "built-in.tgz");
const OLDER = /has version 1 of the built-in rules, older than .*policy init DIR --upgrade/;

const infoOf = (gateway) => ok(gateway.as(MASTER_KEY).get("/policy/info"));
const checkConfig = (cwd) => runCli(["config", "check", "--config", "config.yaml"], { cwd });

async function expectOlder(gateway) {
  await until(() => OLDER.test(gateway.output), "the warning");
  const { rules_version, latest_rules_version, warnings } = await infoOf(gateway);
  expect([rules_version, latest_rules_version > 1]).to.deep.equal([1, true]);
  expect(warnings.join()).to.match(OLDER);
  const { code, stdout } = await checkConfig(gateway.cwd);
  expect([code, stdout.split("\n")[0]]).to.deep.equal([0, warnings[0]]);
  await ok(gateway.as(MASTER_KEY).post("/team/new", {}));
}

describe("the version of a bundle's built-in rules", () => {
  const running = [];
  const kept = async (starting) => running[running.push(await starting) - 1];
  afterEach(() => Promise.all(running.splice(0).map((one) => one.stop())));

  it("causes no warning while it is the program's own, and one when a reload takes on an older bundle", async () => {
    const config = { regogate: { policy: { bundle: "live.tgz", poll_seconds: 0.05 } } };
    const gateway = await kept(startGateway({ config, files: { "live.tgz": readFileSync(BUILT_IN) } }));
    const { rules_version, latest_rules_version, warnings } = await infoOf(gateway);
    expect([rules_version, warnings]).to.deep.equal([latest_rules_version, []]);
    expect(gateway.output + (await checkConfig(gateway.cwd)).output).to.not.include("built-in rules");

    copyFileSync(RELEASED, join(gateway.cwd, "live.tgz"));
    await expectOlder(gateway);
  });

  it("is named at the start of a gateway, and in the library's log", async () => {
    const gateway = await kept(spawnGateway({ config: { regogate: { policy: { bundle: RELEASED } } } }));
    await until(() => OLDER.test(gateway.output), "the warning");
    const [directory, log] = [await openDirectory(gateway.databaseUrl), memoryLog()];
    const pdp = await createPdp({ directory, bundle: RELEASED, log });
    await Promise.all([pdp.close(), directory.close()]);
    expect(log.records.map(({ level }) => level)).to.deep.equal(["warn"]);
    expect(log.records[0].msg).to.match(OLDER);
  });

  it("is named by a sidecar, and by the gateway that asks it", async () => {
    const sidecar = await kept(startSidecar({ args: ["--bundle", RELEASED] }));
    await sidecar.waitFor(OLDER);
    const gateway = await kept(
      startGateway({ config: { regogate: { pdp: { url: sidecar.url, timeout_seconds: 30 } } } }),
    );
    await expectOlder(gateway);

    await running.shift().stop();
    const { code, stdout } = await checkConfig(gateway.cwd);
    expect([code, stdout.includes("built-in rules")]).to.deep.equal([0, false]);
  });

  describeWith("opa", "of a rules folder that the first release made", (opa) => {
    function releasedFolder() {
      const author = deskWithReleasedRules(opa);
      author.write("config.yaml", "regogate: { policy: { bundle: built.tgz } }");
      return author;
    }

    it("stays 1 when this release builds it, until the folder is upgraded", async () => {
      const author = releasedFolder();
      await author.succeed("build", "rules", "--out", "built.tgz");
      expect((await checkConfig(author.cwd)).stdout).to.match(OLDER);

      await author.succeed("init", "rules", "--upgrade");
      await author.succeed("build", "rules", "--out", "built.tgz");
      const { code, stdout } = await checkConfig(author.cwd);
      expect([code, stdout.includes("built-in rules")]).to.deep.equal([0, false]);
    });

    it("is learnt from a stock OPA server", async () => {
      const vacated = await serve();
      await vacated.close();
      const args = ["run", "--server", "--skip-version-check", "--addr", new URL(vacated.url).host, "rules"];
      const server = tether(spawn(opa, args, { cwd: releasedFolder().cwd, stdio: "ignore" }));
      running.push({ stop: () => server.kill() && once(server, "exit") });
      await until(() => fetch(`${vacated.url}/health`).catch(() => false), "OPA to start");
      const pdp = { url: vacated.url, timeout_seconds: 30 };
      await expectOlder(await kept(startGateway({ config: { regogate: { pdp } } })));
    });
  });
});
