export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

/** A URL as it may be logged: its user, password and query can hold a credential. */
export function printableUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + (pathname === "/" ? "" : pathname);
}

const MAX_URL_LENGTH = 8192;
/** The host as written, in a URL that has no space, control character or backslash before its query. */
const PLAIN_URL =
  /^(?=[^\s\p{Cc}\\?#]*(?:[?#]|$))https?:\/\/(?:[^/?#@]*@)?(\[[\da-f:.]+\]|[\w.-]+)(?::\d*)?(?:[/?#]|$)/iu;

/**
 * A URL's origin and path in one spelling, for rules to compare. It is empty for anything else, and for a URL that
 * parsers read differently, since whoever follows it may not parse it as we do.
 */
export function comparableUrl(text: unknown): string {
  const host = typeof text === "string" && text.length <= MAX_URL_LENGTH && PLAIN_URL.exec(text)?.[1];
  const url = host && URL.parse(text);
  if (!url || (url.hostname !== host.toLowerCase() && !host.startsWith("["))) return "";
  const path = url.pathname.replace(/%[\da-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w.~-]/.test(character) ? character : escape.toUpperCase();
  });
  // Some servers would still climb out of such a path.
  const climbs = path.split(/[/;]|%2F|%3B|%5C/).includes("..") || /%25(2E|2F|5C)/i.test(path);
  return climbs ? "" : url.origin.replace(/\.(?=(:\d+)?$)/, "") + path;
}

/** A dual-stack socket reports an IPv4 peer in a form that a rule about an IPv4 range would miss. */
export function withoutIPv4Prefix(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, "");
}
