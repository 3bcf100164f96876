// Starts `regogate pdp` on a free port.
//
//   const sidecar = await startSidecar({ args: ["--bundle", file, "--entrypoint", "a/allow"] });
//   const { status, body } = await sidecar.post("/access/v1/evaluation", request);
import { stringify } from "yaml";
import { spawnCli } from "../../support/cli.js";
import { client } from "../../support/gateway.js";
import { scratchFolder } from "../../support/scratch.js";

export async function startSidecar({ args = [], env = {}, config = {}, files }) {
  const cwd = scratchFolder({ "config.yaml": stringify(config), ...files });
  const cli = spawnCli(["pdp", "--config", "config.yaml", "--port", "0", ...args], { cwd, env });
  const [, url] = await cli.waitFor(/is listening on (http:\S+)\n/);
  return Object.assign(cli, { url, cwd }, client(url, env.REGOGATE_PDP_TOKEN));
}
