import leven from "leven";

export function nearest(word: string, candidates: readonly string[]): string {
  const start = word.slice(0, 64).toLowerCase();
  const distances = candidates.map((candidate) => leven(start, candidate.toLowerCase()));
  return candidates[distances.indexOf(Math.min(...distances))] ?? "";
}

/** The same but for letter case, separators and two letters in one place. `callbacks` is no slip for `fallbacks`. */
export function isSlipFor(name: string, known: string): boolean {
  const [a = "", b = ""] = [name, known].map((word) => word.toLowerCase().replace(/[-_ ]/g, ""));
  const shorter = Math.min(a.length, b.length);
  let [start, end] = [0, 0];
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  return shorter > 4 && a[0] === b[0] && Math.max(a.length, b.length) - start - end <= 2;
}
