// Random choices that a seed repeats.
//
//   const random = seeded(7);
//   random.pick(["a", "b"]);  random.int(1, 6);  random.chance(0.01);  random.bytes(8);
import { createHash } from "node:crypto";

/** Any values make a seed, so that each part of a run can have a sequence of its own. */
export function seeded(...seed) {
  let state = createHash("sha256").update(JSON.stringify(seed)).digest().readUInt32LE();
  // Mulberry32.
  function next() {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }
  const int = (least, most) => least + Math.floor(next() * (most - least + 1));
  return {
    int,
    chance: (share) => next() < share,
    pick: (items) => items[int(0, items.length - 1)],
    bytes: (length) => Buffer.from(Array.from({ length }, () => int(0, 255))),
  };
}
