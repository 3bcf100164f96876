export function nearest(word: string, candidates: readonly string[]): string {
  const start = word.slice(0, 64).toLowerCase();
  const distances = candidates.map((candidate) => editDistance(start, candidate.toLowerCase()));
  return candidates[distances.indexOf(Math.min(...distances))] ?? "";
}

export function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] ?? 0) + (from[row] === to[column] ? 0 : 1);
      current.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (current[column] ?? 0) + 1));
    }
    above = current;
  }
  return above[to.length] ?? 0;
}
