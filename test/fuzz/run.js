// The length and seed of a run, and how its cases are played. `make fuzz` sets the two variables.
import { expect } from "chai";
import { seeded } from "../support/random.js";
import { ok } from "../support/world.js";

const SEED = process.env.FUZZ_SEED ?? "1";
const SCALE = Number(process.env.FUZZ_SCALE ?? 1);
const HANG_MS = 40_000;

/**
 * A test of `cases` cases, times the scale. `play(random, note, index)` names its input through `note`, and throws on a
 * wrong answer. Each case has a sequence of its own, so that one input doesn't depend on the answers to others.
 */
export function fuzz(title, { cases, server }, play) {
  it(title, async function () {
    this.timeout(0);
    const failures = [];
    for (let index = 0; index < cases * SCALE && failures.length < 5; index++) {
      let input, timer;
      const hang = new Promise((resolve) => (timer = setTimeout(resolve, HANG_MS, "It hung.")));
      const played = play(seeded(SEED, title, index), (value) => (input = value), index);
      const fault = await Promise.race([
        hang,
        played.then(
          () => undefined,
          ({ message }) => message,
        ),
      ]);
      clearTimeout(timer);
      if (fault === undefined) continue;
      const shown = Buffer.isBuffer(input) ? input.toString("latin1") : input;
      failures.push(`Seed ${SEED}, case ${index}: ${fault.slice(0, 400)}\n  ${JSON.stringify(shown)?.slice(0, 900)}`);
      if (fault === "It hung.") break;
    }
    const unexpected = server()
      .output.split("\n")
      .filter((line) => /unexpectedly|refused to record/.test(line));
    expect([...failures, ...unexpected.slice(0, 3)].join("\n")).to.equal("");
    const alive = server().as?.().get("/health/liveness") ?? server().get("/health");
    await ok(alive);
  });
}

/** A 503 fails too: with the database and the rules in good order, it means that an input broke one of them. */
export function expectHandled({ status, text }) {
  if (status >= 500) throw new Error(`It answered ${status}: ${text}`);
}
