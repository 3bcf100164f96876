import type { RequestListener } from "node:http";
import { readSetup, whyOnlyLoopback } from "./config/setup.js";
import { assembleGateway } from "./gateway.js";
import { createLog } from "./log.js";

export interface GatewayOptions {
  /** The path of the config file. Without one, every setting has its default. */
  configFile?: string | undefined;
  /** The variables that `regogate serve` would read, such as `process.env`. The gateway sees no others. */
  environment: Record<string, string | undefined>;
  /** Takes the log, one line of JSON at a time. The default is standard error. */
  logStream?: { write(line: string): unknown } | undefined;
  /** Needed if no master key is configured: the first start on a database makes one, and shows it only here. */
  onMasterKey?: ((secret: string) => void) | undefined;
}

export interface Gateway {
  /** Answers every request of a `node:http` or `node:https` server. */
  handler: RequestListener;
  /** Ends and charges the calls that are still open, then releases all connections, threads and timers. */
  close(): Promise<void>;
}

/**
 * Opens a gateway for a server of your own, by the steps that `regogate serve` takes. It rejects on a fault of the
 * set-up. While the database is merely down, it opens and answers 503.
 */
export async function openGateway(options: GatewayOptions): Promise<Gateway> {
  const { configFile, environment, logStream = process.stderr, onMasterKey } = options;
  if (!environment) throw new Error("openGateway needs an environment, such as process.env.");
  const setup = await readSetup(configFile, environment);
  if (setup.masterKey === undefined && !onMasterKey) {
    throw new Error("There is no master key. Set REGOGATE_MASTER_KEY, or pass onMasterKey to be given a new one.");
  }
  const noticeLog = createLog("warn", logStream);
  for (const notice of setup.notices) noticeLog.warn({}, notice);
  if (whyOnlyLoopback(setup.masterKey)) noticeLog.warn({}, "The master key is short. Listen only on loopback.");

  const log = createLog(setup.config.logLevel, logStream);
  const { handler, close } = await assembleGateway(setup, log, (secret) => onMasterKey?.(secret));
  let closed: Promise<void> | undefined;
  return { handler, close: () => (closed ??= close()) };
}
