/** Model names in which a `*` stands for any text. */

/** Matches whole names, and captures what each `*` stands for. */
export function namePattern(pattern: string): RegExp {
  const literals = pattern.split("*").map((literal) => literal.replace(/[^\w]/g, "\\$&"));
  return new RegExp(`^${literals.join("(.+)")}$`);
}

export function fillWildcards(template: string, parts: string[]): string {
  let next = 0;
  return template.replaceAll("*", () => parts[next++] ?? "");
}
