import leven from "leven";

export function nearest(word: string, candidates: readonly string[]): string {
  const start = word.slice(0, 64).toLowerCase();
  const distances = candidates.map((candidate) => leven(start, candidate.toLowerCase()));
  return candidates[distances.indexOf(Math.min(...distances))] ?? "";
}
