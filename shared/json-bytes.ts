/** For finding one's way in the bytes of JSON text without parsing it. */

export const [QUOTE, COMMA, COLON, BACKSLASH, SPACE] = [0x22, 0x2c, 0x3a, 0x5c, 0x20];
export const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** A search costs about as much as looking at this many bytes one by one. */
const SEARCH_BYTES = 10;

/** Where the string ends that opens at this place, or the length of the bytes if it doesn't. */
export function closingQuote(bytes: Buffer, opening: number): number {
  for (let from = opening + 1, at; (at = bytes.indexOf(0x22, from)) >= 0;) {
    if (!isEscaped(bytes, at, from - 1)) return at;
    // A string may be nothing but escaped quotes.
    for (from = at + 1; from - at <= SEARCH_BYTES && from < bytes.length; from++) {
      const byte = bytes[from];
      if (byte === 0x22) return from;
      if (byte === 0x5c && bytes[++from] === 0x22) at = from;
    }
  }
  return bytes.length;
}

/** Whether an odd number of backslashes stands before this place, and after `floor`. */
export function isEscaped(bytes: Buffer, at: number, floor: number): boolean {
  let before = at - 1;
  while (before > floor && bytes[before] === BACKSLASH) before--;
  return (at - before) % 2 === 0;
}
