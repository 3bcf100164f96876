import { readSetup, whyOnlyLoopback } from "../config/setup.js";
import { createLog } from "../log.js";
import { banner, printMasterKey } from "./banner.js";
import { drainOnSignal } from "./drain.js";
import { listen, resolveHost } from "./listen.js";
import { LOG_STREAM } from "./logging.js";
import { readArguments, readPort, readWorkers, SERVER_OPTIONS, WORKER_MARK } from "./usage.js";
import { tuneForRequests, tuneForStart } from "./v8.js";

const OPTIONS = {
  ...SERVER_OPTIONS,
  port: { type: "string", default: "4000" },
  workers: { type: "string" },
  num_workers: { type: "string" },
} as const;

export async function serveCommand(args: string[]): Promise<number> {
  tuneForStart();
  if (process.env[WORKER_MARK]) return (await import("./workers/worker.js")).runWorker();
  const { values } = readArguments({ args, options: OPTIONS });
  const port = readPort(values.port);
  const { count, notices } = readWorkers(values, process.env.NUM_WORKERS);
  const setup = await readSetup(values.config, process.env);
  const { config, masterKey } = setup;
  const address = await resolveHost(values.host);
  const weakness = whyOnlyLoopback(masterKey);
  if (weakness && !address.loopback) throw new Error(`${weakness} Set a longer one, or leave out --host.`);

  const log = createLog(config.logLevel, LOG_STREAM);
  // Named at every log level: an operator must not believe in a setting that has no effect.
  const noticeLog = createLog("warn", LOG_STREAM);
  for (const notice of [...setup.notices, ...notices]) noticeLog.warn({}, notice);
  if (count > 1) return (await import("./workers/primary.js")).runPrimary({ count, setup, address, port, log });

  // The port comes first, so that a start that can't have it fails at once and leaves the database untouched.
  const listener = await listen(address, port);
  const { assembleGateway } = await import("../gateway.js");
  const gateway = await assembleGateway(setup, log, printMasterKey);
  tuneForRequests();
  const drained = drainOnSignal(listener, config.drainSeconds, log, gateway.interrupt);
  listener.serve(gateway.handler);
  process.stdout.write(banner(listener.url, setup, gateway.models));

  await drained;
  await gateway.close();
  log.info({}, "Stopped.");
  return 0;
}
