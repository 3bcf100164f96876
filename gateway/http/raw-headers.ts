/** Names and values in turn, as Node takes them. An object with dozens of names is slow to make and to read. */
export type RawHeaders = string[];

/** Of two values for one name, the later counts. */
export function byName(raw: RawHeaders): Record<string, string> {
  const headers: Record<string, string> = {};
  for (let at = 0; at < raw.length; at += 2) headers[String(raw[at])] = String(raw[at + 1]);
  return headers;
}
