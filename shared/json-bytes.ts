/** For finding one's way in the bytes of JSON text without parsing it. */

export const [QUOTE, COMMA, COLON, BACKSLASH, SPACE] = [0x22, 0x2c, 0x3a, 0x5c, 0x20];
export const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** Where the string ends that opens at this place, or the length of the bytes if it doesn't. */
export function closingQuote(bytes: Buffer, opening: number): number {
  let at = bytes.indexOf(QUOTE, opening + 1);
  while (at >= 0 && isEscaped(bytes, at, opening)) at = bytes.indexOf(QUOTE, at + 1);
  return at < 0 ? bytes.length : at;
}

/** Whether an odd number of backslashes stands before this place, and after `floor`. */
export function isEscaped(bytes: Buffer, at: number, floor: number): boolean {
  let before = at - 1;
  while (before > floor && bytes[before] === BACKSLASH) before--;
  return (at - before) % 2 === 0;
}
