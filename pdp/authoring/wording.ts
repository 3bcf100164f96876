/** Such as "1 key" and "1,200 keys". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}

/** Such as "a, b and c", or "a, b and 7 more". */
export function listed(names: string[], most = Infinity): string {
  const shown = names.length > most ? [...names.slice(0, most), counted(names.length - most, "more", "more")] : names;
  return shown.length < 2 ? shown.join("") : `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}`;
}
