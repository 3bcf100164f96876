/** A key's shown name, `sk-...abcd`, is no secret. */
const SECRET = /(?<![A-Za-z0-9])(?:sk-(?!\.\.\.)[^\s"'`,;\\]{4,}|eyJ[\w-]{8,}\.[\w.-]*)/g;

/** The keys and tokens in a text that someone has pasted, such as a line of a leaked file. */
export function secretsIn(text: string): string[] {
  return text.match(SECRET) ?? [];
}

export function replaceSecrets(text: string, replacement: (secret: string) => string): string {
  return text.replace(SECRET, replacement);
}
