/** The searches that one plan has made, which its commit repeats. */
import type { Knex } from "knex";
import type { Entity, Kind } from "../../shared/entities.js";
import { Task } from "../../shared/scheduler.js";
import { dialectOf } from "../dialect.js";
import { required, type Step } from "../script/steps.js";
import { conditionsOf, coversOf, labelOf, valueOf, type Condition } from "./labels.js";
import { page, type Query } from "./query.js";
import type { Find } from "./reader.js";

export interface Observation {
  kind: Kind;
  query: Query;
  found: Entity[];
}

/**
 * A search by one column finds all rows with those labels, so any narrower one is answered from it without a query. A
 * plan about many rows thus reads them at once, and can then look at each by itself.
 */
export class Searches {
  readonly observations: Observation[] = [];
  readonly #answers = new Map<string, Promise<Entity[]>>();
  readonly #byLabel = new Map<string, Entity[]>();

  constructor(private readonly read: Find) {}

  async find(kind: Kind, query: Query): Promise<Entity[]> {
    const known = isPlain(query) ? this.#recall(kind, query) : undefined;
    if (known) return known;
    const question = JSON.stringify([kind, query]);
    const answer = this.#answers.get(question) ?? this.#observe(kind, query);
    this.#answers.set(question, answer);
    return answer;
  }

  /** Later searches go to the database afresh. */
  forget(): void {
    this.#answers.clear();
    this.#byLabel.clear();
  }

  async #observe(kind: Kind, query: Query): Promise<Entity[]> {
    const found = await this.read(kind, query);
    this.observations.push({ kind, query, found });
    if (!isPlain(query) || query.limit !== undefined) return found;
    for (const condition of conditionsOf(query)) {
      const [column, ...others] = condition.keys();
      if (column === undefined || others.length > 0) continue;
      const rows = new Map((coversOf(kind, condition)[0] ?? []).map((label): [string, Entity[]] => [label, []]));
      await new Task().forEach(found, (row) => rows.get(labelOf(kind, column, valueOf(row, column)))?.push(row));
      for (const [label, some] of rows) if (!this.#byLabel.has(label)) this.#byLabel.set(label, some);
    }
    return found;
  }

  #recall(kind: Kind, query: Query): Entity[] | undefined {
    const found = new Map<string, Entity>();
    for (const condition of conditionsOf(query)) {
      const labels = coversOf(kind, condition).find((cover) => cover.every((label) => this.#byLabel.has(label)));
      if (!labels) return undefined;
      const rows = labels.flatMap((label) => this.#byLabel.get(label) ?? []);
      for (const row of rows.filter(meets(condition))) found.set(row.account.id, row);
    }
    return [...found.values()].slice(0, query.limit);
  }
}

/** Its conditions say all that it asks. */
function isPlain({ where, either, following, limit, ...others }: Query): boolean {
  return Object.keys(others).length === 0;
}

function meets(condition: Condition): (row: Entity) => boolean {
  const wanted = [...condition].map(([column, values]) => [column, new Set(values)] as const);
  return (row) => wanted.every(([column, values]) => values.has(valueOf(row, column)));
}

/** The search must find the same accounts as before, in the same versions. */
export function repeatSearch(knex: Knex, { kind, query, found }: Observation): Step {
  const accounts = page(knex, kind, query).select(knex.raw("a.id || ':' || a.version as account"));
  const all = `string_agg(account, ',' order by account collate ${dialectOf(knex).bytewise})`;
  const expected = found.map(({ account }) => `${account.id}:${account.version}`).sort();
  return required(
    knex.raw(`select 1 where coalesce((select ${all} from ? found), '') = ?`, [accounts, expected.join()]),
  );
}
