/** The access review: everyone's roles and keys, written as they are read. */
import { Type } from "@sinclair/typebox";
import { invalid } from "../../../shared/errors.js";
import { MASTER_NAME } from "../../../shared/names.js";
import { fields, Name, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { jsonList, jsonObject } from "../chunks.js";
import { csvFile, Format, refuseWithCsv, type CsvColumns } from "../csv.js";
import { Page, PageFacts, pageSize, Pagination, Search } from "../paging.js";
import { readRoute } from "../route.js";
import { entriesById } from "../search/entries.js";
import { AccessReview, ReviewEntry } from "./entries.js";
import type { ReviewedKey } from "./keys.js";
import type { ReviewedRole } from "./roles.js";

const FILE_NAME = "access-review";

export const reviewAccess = readRoute({
  method: "get",
  path: "/policy/review",
  summary: "Export each person's roles and keys, with who gave them and when each key was last used",
  input: fields({
    organization_id: optional(Name),
    team_id: optional(Name),
    search: Search,
    page: Page,
    page_size: pageSize(100),
    format: Format,
  }),
  output: fields({ data: Type.Array(ReviewEntry), ...Type.Partial(Type.Object(PageFacts)).properties }),
  actions: ["user:read", "key:read", "organization:read", "team:read", "audit:read"],
  async answer(input, tx, services) {
    const { organization_id, team_id, format, page, page_size } = input;
    if (format === "csv") refuseWithCsv(input, ["page", "page_size"]);
    const { access } = tx;
    const organization = organization_id
      ? await access.target("organization:read", "organization", organization_id)
      : undefined;
    const team = team_id ? (await access.target("team:read", "team", team_id)).team : undefined;
    if (team && organization && team.organization_id !== organization.id) {
      throw invalid("team_id", "is not a team of that organization.");
    }
    const review = new AccessReview(tx, services, {
      organization_id: team ? team.organization_id : organization?.id,
      team_id: team?.id,
      search: input.search?.trim() || undefined,
    });
    if (page ?? page_size) return review.page(new Pagination(page, page_size ?? 50));
    const entries = review.all();
    if (format === "csv") return csvFile(FILE_NAME, COLUMNS, linesOf(tx, entries));
    return jsonObject(FILE_NAME, { data: await jsonList(FILE_NAME, entries, (some) => some) });
  },
});

/** One role or one key, or else the entry's workload. */
interface CsvLine {
  entry: ReviewEntry;
  role?: ReviewedRole;
  key?: ReviewedKey;
  giver: string | null;
}

async function* linesOf(tx: Transaction, chunks: AsyncGenerator<ReviewEntry[]>): AsyncGenerator<CsvLine[]> {
  const names = new Map([[MASTER_NAME, "Master key"]]);
  const giverOf = ({ given_by }: ReviewedRole | ReviewedKey): string | null =>
    given_by && (names.get(given_by) ?? given_by);
  for await (const entries of chunks) {
    const givers = entries.flatMap(({ roles, keys }) => [...roles, ...keys].flatMap(({ given_by }) => given_by ?? []));
    const unnamed = [...new Set(givers)].filter((id) => !names.has(id));
    // A service key is nobody's, so it is the giver itself.
    for (const kind of ["user", "key"] as const) {
      const ids = unnamed.filter((id) => !names.has(id));
      if (ids.length > 0) for (const [id, { name }] of await entriesById(tx, kind, ids)) names.set(id, name);
    }
    yield entries.flatMap((entry) => [
      ...entry.roles.map((role) => ({ entry, role, giver: giverOf(role) })),
      ...entry.keys.map((key) => ({ entry, key, giver: giverOf(key) })),
      ...(entry.workload ? [{ entry, giver: null }] : []),
    ]);
  }
}

const COLUMNS: CsvColumns<CsvLine> = {
  user_id: ({ entry }) => entry.user_id,
  user_email: ({ entry }) => entry.user_email,
  user_alias: ({ entry }) => entry.user_alias,
  user_blocked: ({ entry }) => entry.blocked,
  type: ({ role, key }) => (role ? "role" : key ? "key" : "workload"),
  role: ({ role }) => role?.role ?? null,
  scope: ({ role }) => role?.scope ?? null,
  organization_id: ({ entry, role, key }) =>
    role?.scope === "organization" ? role.id : ((key ?? entry.workload)?.organization_id ?? null),
  team_id: ({ entry, role, key }) => (role?.scope === "team" ? role.id : ((key ?? entry.workload)?.team_id ?? null)),
  alias: ({ role, key }) => role?.alias ?? key?.key_alias ?? null,
  token: ({ key }) => key?.token ?? null,
  key_name: ({ key }) => key?.key_name ?? null,
  key_kind: ({ key }) => key?.key_kind ?? null,
  key_blocked: ({ key }) => key?.blocked ?? null,
  expires: ({ role, key }) => role?.expires_at ?? key?.expires ?? null,
  given_by: ({ role, key }) => (role ?? key)?.given_by ?? null,
  given_by_name: ({ giver }) => giver,
  given_at: ({ role, key }) => (role ?? key)?.given_at ?? null,
  last_used_at: ({ key }) => key?.last_used_at ?? null,
  role_status: ({ role }) => role?.status ?? null,
  trusted_to_name_users: ({ key }) => key?.trusted_to_name_users ?? null,
  issuer: ({ entry }) => entry.workload?.issuer ?? null,
  required_claims: ({ entry }) => (entry.workload ? JSON.stringify(entry.workload.required_claims) : null),
};
