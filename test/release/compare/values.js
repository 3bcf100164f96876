// Compares what a release answered with what is answered today. A new field is no difference.
import { isDeepStrictEqual } from "node:util";

const typeOf = (value) => (value === null ? "null" : Array.isArray(value) ? "array" : typeof value);

/** `/budget/settings` gives its fields as a list, to which each new limit adds an entry. */
const byFieldName = (entries) => Object.fromEntries(entries.map((entry) => [entry?.field_name, entry]));

/** What two runs of the release agree on. Where they differ, as in times and new ids, only the type is kept. */
export function commonPart(one, other) {
  if (isDeepStrictEqual(one, other)) return one;
  const type = typeOf(one);
  if (type !== typeOf(other) || (type === "array" && one.length !== other.length)) {
    throw new Error(`Two runs gave different shapes: ${JSON.stringify(one)} and ${JSON.stringify(other)}`);
  }
  if (type === "array") return one.map((item, index) => commonPart(item, other[index]));
  if (type !== "object") return { $any: type };
  return Object.fromEntries(Object.keys(one).map((name) => [name, commonPart(one[name], other[name])]));
}

/** One line for each recorded value that is now missing or different. */
export function lostValues(recorded, actual, path = "") {
  const type = recorded?.$any ?? typeOf(recorded);
  const changed = () => [`${path}: was ${JSON.stringify(recorded)}, is ${JSON.stringify(actual)}`.slice(0, 600)];
  if (type !== typeOf(actual)) return changed();
  if (recorded?.$any) return [];
  if (type !== "array" && type !== "object") return recorded === actual ? [] : changed();
  if (type === "array" && recorded[0]?.field_name) return lostValues(byFieldName(recorded), byFieldName(actual), path);
  if (type === "array" && recorded.length !== actual.length) return changed();
  return Object.keys(recorded).flatMap((name) => lostValues(recorded[name], actual[name], `${path}/${name}`));
}

/** A day's groups in `/global/spend/report`, and a group's keys, come in whichever order the database finds them. */
function withSortedGroups(answer) {
  const nameOf = ({ team_id, customer, api_key, model }) => JSON.stringify([team_id, customer, api_key, model]);
  return JSON.parse(JSON.stringify(answer), (field, value) =>
    ["teams", "customers", "metadata"].includes(field) ? value.sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1)) : value,
  );
}

export function lostAnswers(requests, recorded, actual) {
  return requests.flatMap(([caller, route], at) => {
    const both = [recorded[at], actual[at]];
    const [was, now] = route === "GET /global/spend/report" ? both.map(withSortedGroups) : both;
    return lostValues(was, now, `${route} as ${caller} `);
  });
}

/** Each input that a request put to the rules must be part of one that it puts today, in whichever order. */
export function lostInputs(requests, recorded, actual) {
  return requests.flatMap(([caller, route], at) =>
    recorded[at].flatMap((input) => {
      const where = `${route} as ${caller}, ${input.action} `;
      const candidates = actual[at].filter(({ action }) => action === input.action);
      const losses = candidates.map((candidate) => lostValues(input, candidate, where));
      return losses.sort((a, b) => a.length - b.length)[0] ?? [`${where}is no longer asked`];
    }),
  );
}
