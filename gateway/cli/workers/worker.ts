/** One of the processes of `--workers`: a whole gateway, which the primary starts and stops. */
import cluster from "node:cluster";
import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../shared/errors.js";
import type { AssembledGateway } from "../../gateway.js";
import { createLog } from "../../log.js";
import { printMasterKey } from "../banner.js";
import { drain, stopSignal } from "../drain.js";
import { listen } from "../listen.js";
import { WORKER_MARK } from "../usage.js";
import { tuneForRequests } from "../v8.js";
import { openChannel, type OfAWorker, type OfThePrimary } from "./channel.js";

/** If the primary is killed, Node ends the worker at once, so that no orphan serves on. */
export async function runWorker(): Promise<number> {
  if (!cluster.worker) throw new Error(`Unset ${WORKER_MARK}, which is only for the processes that --workers starts.`);
  const orders = new EventEmitter();
  const [toDrain, toCutOff] = [once(orders, "drain"), once(orders, "cutOff")];
  let gateway: AssembledGateway | undefined;
  const ask = openChannel<OfAWorker, OfThePrimary>(cluster.worker, {
    ping: () => undefined,
    metrics: async () => (await gateway?.metrics()) ?? [],
    drain: () => void orders.emit("drain"),
    cutOff: () => void orders.emit("cutOff"),
  });

  try {
    const { number, setup, address, port, isFirst } = await ask("assignment");
    const log = createLog(setup.config.logLevel, process.stderr, { worker: number });
    const early = isFirst ? await listen(address, port) : undefined;
    const { assembleGateway } = await import("../../gateway.js");
    gateway = await assembleGateway(setup, log, printMasterKey, () => ask("scrape"));
    tuneForRequests();
    // A terminal or systemd signals every process. Only the primary counts signals, so that one is not taken for two.
    const signal = stopSignal();
    const listener = early ?? (await listen(address, port));
    listener.serve(gateway.handler);
    await ask("serving", { url: listener.url, models: gateway.models });

    const stopsAlone = await Promise.race([toDrain.then(() => false), signal.then(() => true)]);
    await drain(listener, Promise.race([toCutOff, sleep(setup.config.drainSeconds * 1000)]), log, gateway.interrupt);
    await gateway.close();
    if (stopsAlone) await ask("leaving", await gateway.metrics());
    return 0;
  } catch (error) {
    await ask("failed", messageOf(error));
    return 1;
  }
}
