/**
 * Node starts every request that has arrived in one turn of the event loop, and a call needs several turns. So beside a
 * flood over hundreds of connections, it would wait several times for all of them. Here a flood waits in a line instead.
 */
import type { IncomingMessage, RequestListener } from "node:http";
import { Line } from "../../shared/line.js";
import type { Party } from "../../shared/party.js";

/** While nobody waits, a turn starts requests until it has reached one of these. Ordinary load stays below both. */
const WITHOUT_WAITING = { requests: 32, ms: 10 };
/** So many leave the line in each turn. Fewer would make the ledger's batches too small. */
const FROM_THE_LINE = 6;
const MOST_WAITING = 10_000;

/** Starts requests a few at a time, with parties taking turns. It refuses none: that is left to the app's limits. */
export function pacing(app: RequestListener, likelyParty: (request: IncomingMessage) => Party): RequestListener {
  const line = new Line<() => void>(MOST_WAITING);
  let [started, turnBegan] = [0, 0];

  function endTurn(): void {
    for (let count = 0; count < FROM_THE_LINE; count++) line.shift()?.();
    if (line.length > 0) setImmediate(endTurn);
    else started = 0;
  }

  return (request, response) => {
    const now = performance.now();
    if (started++ === 0) {
      turnBegan = now;
      setImmediate(endTurn);
    }
    if (started <= WITHOUT_WAITING.requests && now - turnBegan < WITHOUT_WAITING.ms && line.length === 0) {
      return app(request, response);
    }
    // A promise keeps the request in its own trace.
    void new Promise<void>((start) => {
      if (!line.join(likelyParty(request), start, start)) start();
    }).then(() => app(request, response));
  };
}
