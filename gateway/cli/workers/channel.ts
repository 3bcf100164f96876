/** What the primary and a worker ask of each other. Values are cloned, so they must be plain data. */
import type { Worker } from "node:cluster";
import { messageOf } from "../../../shared/errors.js";
import type { MetricFamily } from "../../api/metrics/sums.js";
import type { Setup } from "../../config/setup.js";
import type { Address } from "../listen.js";

/** A function, or an instance with methods, doesn't fit this type. So a setting that a clone would break doesn't compile. */
type Cloneable<T> = T extends (...input: never[]) => unknown
  ? never
  : T extends Uint8Array
    ? T
    : T extends object
      ? { [Field in keyof T]: Cloneable<T[Field]> }
      : T;

export interface Assignment {
  /** From 1. A replacement takes over the number. */
  number: number;
  /** As the primary read it, so that a replacement never differs from the others because the file has changed. */
  setup: Cloneable<Setup>;
  address: Address;
  port: number;
  /** It takes the port before it opens the database, as a lone gateway does. The others wait until they can answer. */
  isFirst: boolean;
}

export interface Serving {
  url: string;
  models: string[];
}

export interface OfThePrimary {
  assignment(): Assignment;
  serving(serving: Serving): void;
  failed(message: string): void;
  /** The metrics of all workers, as text. */
  scrape(): Promise<string>;
  /** A worker's last metrics, before it ends. */
  leaving(metrics: MetricFamily[]): Promise<void>;
}

export interface OfAWorker {
  ping(): void;
  metrics(): Promise<MetricFamily[]>;
  drain(): void;
  cutOff(): void;
}

type Operations<T> = Record<keyof T, (...input: never[]) => unknown>;

/** If the other process has ended, the promise never settles. */
export type Ask<T extends Operations<T>> = <Name extends keyof T>(
  name: Name,
  ...input: Parameters<T[Name]>
) => Promise<Awaited<ReturnType<T[Name]>>>;

type Message<Name> = { id: number } & ({ name: Name; input: never[] } | { result: never } | { error: string });

/** Node gives both ends a `Worker` to talk through. */
export function openChannel<Ours extends Operations<Ours>, Theirs extends Operations<Theirs>>(
  peer: Worker,
  ours: Ours,
): Ask<Theirs> {
  const asked = new Map<number, { resolve(result: never): void; reject(error: Error): void }>();
  let lastId = 0;
  // Without a callback, a message to a process that has just ended would be an uncaught error.
  const send = (message: object): unknown => peer.send(message, undefined, () => undefined);

  async function answer(id: number, name: keyof Ours, input: never[]): Promise<void> {
    try {
      send({ id, result: await ours[name](...input) });
    } catch (error) {
      send({ id, error: messageOf(error) });
    }
  }

  peer.on("message", (message: Message<keyof Ours>) => {
    if ("name" in message) return void answer(message.id, message.name, message.input);
    if ("error" in message) asked.get(message.id)?.reject(new Error(message.error));
    else asked.get(message.id)?.resolve(message.result);
    asked.delete(message.id);
  });

  return (name, ...input) =>
    new Promise((resolve, reject) => {
      asked.set(++lastId, { resolve, reject });
      send({ id: lastId, name, input });
    });
}
