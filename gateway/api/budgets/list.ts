import { Type } from "@sinclair/typebox";
import type { Query } from "../../../db/directory/query.js";
import { KINDS, type Kind } from "../../../shared/entities.js";
import { Count, fields } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { listFields, PageFacts, pageSize, Pagination, Search } from "../paging.js";
import { readRoute } from "../route.js";
import { BudgetView, showBudget } from "./view.js";

const FOLLOWERS = KINDS.filter((kind) => kind !== "budget");
const SORTS = { budget_id: "id", max_budget: "max_budget" } as const;

const Followers = Type.Array(fields({ kind: Type.String({ description: FOLLOWERS.join(", ") }), count: Count }));

export const pageBudgets = readRoute({
  method: "get",
  path: "/v2/budget/list",
  summary:
    "List a page of the shared budgets, with how many follow each. Teams' budgets for their members are left out",
  input: fields({ search: Search, ...listFields(SORTS), page_size: pageSize(100) }),
  output: fields({ budgets: Type.Array(fields({ ...BudgetView.properties, followers: Followers })), ...PageFacts }),
  actions: ["spend:read"],
  async answer(input, { access, search }) {
    await access.require("spend:read", PLATFORM);
    const page = new Pagination(input.page, input.page_size ?? 25);
    const query: Query = {
      followable: true,
      contains: [{ columns: ["id"], text: input.search?.trim() }],
      sort: { by: SORTS[input.sort_by ?? "budget_id"], order: input.sort_order ?? "asc" },
      ...page.range,
    };
    const found = await search.find("budget", query);
    const ids = found.map(({ id }) => id);
    const followers = new Map<Kind, Map<string, number>>();
    for (const kind of FOLLOWERS) followers.set(kind, await search.countFollowers(kind, ids));
    const budgets = found.map((budget) => ({
      ...showBudget(budget.id, budget),
      followers: FOLLOWERS.flatMap((kind) => {
        const count = followers.get(kind)?.get(budget.id);
        return count ? { kind, count } : [];
      }),
    }));
    return { budgets, ...(await page.facts(budgets.length, budgets.length, () => search.count("budget", query))) };
  },
});
