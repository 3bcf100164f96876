export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

/** A URL as it may be logged: its user, password and query can hold a credential. */
export function printableUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + (pathname === "/" ? "" : pathname);
}

/** A dual-stack socket reports an IPv4 peer in a form that a rule about an IPv4 range would miss. */
export function withoutIPv4Prefix(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, "");
}
