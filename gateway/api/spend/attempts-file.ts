/** Calls and refusals as CSV, under the names that the console shows. */
import { toNanos } from "../../../shared/money.js";
import type { Transaction } from "../../directory/transaction.js";
import type { Download } from "../../http/reply.js";
import { csvFile, type CsvColumns } from "../csv.js";
import { entriesById, ENTRY_KINDS } from "../search/entries.js";
import type { AttemptView } from "./attempts.js";

const ID_FIELDS = { user: "user_id", key: "api_key", team: "team_id", organization: "organization_id" } as const;

type Holder = keyof typeof ID_FIELDS;
type AttemptLine = AttemptView & { nameOf: (holder: Holder) => string | null };

function outcomeOf({ call }: AttemptView): string {
  return call ? (call.metadata.client_disconnected ? "stopped" : call.status) : "refused";
}

const COLUMNS: CsvColumns<AttemptLine> = {
  time: ({ time }) => time,
  model: ({ model }) => model,
  outcome: outcomeOf,
  user: ({ nameOf }) => nameOf("user"),
  key: ({ nameOf }) => nameOf("key"),
  team: ({ nameOf }) => nameOf("team"),
  organization: ({ nameOf }) => nameOf("organization"),
  total_tokens: ({ call }) => call?.total_tokens ?? null,
  request_duration_ms: ({ call }) => call?.request_duration_ms ?? null,
  spend: ({ call }) => call && toNanos(call.spend),
  estimated: ({ call }) => call?.estimated ?? null,
  error_code: ({ call, refusal }) =>
    refusal ? String(refusal.status) : (call?.metadata.error_information?.error_code ?? null),
  error_class: ({ call, refusal }) =>
    refusal?.reasons.map(({ code }) => code).join(" ") ?? call?.metadata.error_information?.error_class ?? null,
  reason: ({ refusal }) => refusal?.reasons.map(({ message }) => message).join(" ") ?? null,
  count: ({ refusal }) => refusal?.count ?? 1,
  prompt_tokens: ({ call }) => call?.prompt_tokens ?? null,
  completion_tokens: ({ call }) => call?.completion_tokens ?? null,
  custom_llm_provider: ({ call }) => call?.custom_llm_provider ?? null,
  end_user: ({ call }) => call?.end_user ?? null,
  request_tags: ({ call }) => call && JSON.stringify(call.request_tags),
  request_id: ({ request_id }) => request_id,
  ...Object.fromEntries(Object.values(ID_FIELDS).map((field) => [field, (line: AttemptLine) => line[field]])),
};

export function attemptsFile(tx: Transaction, chunks: AsyncGenerator<AttemptView[]>): Promise<Download> {
  return csvFile("calls", COLUMNS, withNames(tx, chunks));
}

/** A holder whom the caller may not read goes by its id. */
async function* withNames(tx: Transaction, chunks: AsyncGenerator<AttemptView[]>): AsyncGenerator<AttemptLine[]> {
  const names = new Map<string, string>();
  for await (const attempts of chunks) {
    for (const holder of ENTRY_KINDS) {
      const ids = new Set(attempts.flatMap((attempt) => attempt[ID_FIELDS[holder]] ?? []));
      const unnamed = [...ids].filter((id) => !names.has(`${holder} ${id}`));
      if (unnamed.length === 0) continue;
      const entries = await entriesById(tx, holder, unnamed);
      for (const id of unnamed) names.set(`${holder} ${id}`, entries.get(id)?.name ?? id);
    }
    yield attempts.map((attempt) => ({
      ...attempt,
      nameOf(holder) {
        const id = attempt[ID_FIELDS[holder]];
        return id && (names.get(`${holder} ${id}`) ?? id);
      },
    }));
  }
}
