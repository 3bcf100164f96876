import type { VNode } from "preact";
import { periodAt } from "../../../../shared/period.js";
import { api } from "../api/client.js";
import type { Limits, ModelLimits, User } from "../api/types.js";
import { Meter, resets } from "../directory/limits.js";
import { keyName, keysOf, teamName } from "../directory/lookup.js";
import { useLoad } from "../state/load.js";
import { useViewer } from "../state/viewer.js";
import { money } from "../ui/format.js";
import { Card } from "../ui/layout.js";
import { Empty, Loaded } from "../ui/states.js";

const MOST = 100;

interface Budget {
  level: string;
  name: string;
  amount: number;
  /** Or why it isn't shown. */
  spend: number | string;
  resets: string;
}

type Holder = Limits & Partial<ModelLimits> & { spend: number | null };

function budgetsOf(level: string, name: string, holder: Holder | undefined): Budget[] {
  if (!holder) return [];
  const ofModels = Object.entries(holder.model_max_budget ?? {}).map(([model, { budget_limit, time_period }]) => {
    const budget_reset_at = time_period && new Date(periodAt(time_period, Date.now()).end).toISOString();
    const period = { budget_duration: time_period, budget_reset_at };
    return { level, name, amount: budget_limit, spend: `For ${model} alone`, resets: resets(period) };
  });
  if (holder.max_budget === null) return ofModels;
  const spend = holder.spend ?? "Shared. Its admins see what is left";
  return [{ level, name, amount: holder.max_budget, spend, resets: resets(holder) }, ...ofModels];
}

function shareOf(
  membership: Pick<User["team_memberships"][number], "litellm_budget_table" | "spend"> | undefined,
): Holder | undefined {
  if (!membership?.litellm_budget_table) return undefined;
  return { ...membership.litellm_budget_table, model_max_budget: {}, spend: membership.spend };
}

/** Of every level that can bind one of the viewer's calls, narrowest first. A service key has only its own. */
async function bindingBudgets(user_id: string | null, user: User | undefined): Promise<Budget[]> {
  const { rows } = await keysOf({ user_id, sort_by: "max_budget", sort_order: "asc", size: MOST });
  const ofKeys = rows.flatMap((key) => budgetsOf("Key", keyName(key), key));
  if (!user) return ofKeys;
  const organization_ids = user.organization_memberships.slice(0, MOST).map(({ organization_id }) => organization_id);
  const [{ teams }, { organizations }] = await Promise.all([
    api("get /v2/team/list", { user_id, include_members: false, page_size: MOST }),
    organization_ids.length > 0
      ? api("get /v2/organization/list", { organization_ids, page_size: MOST })
      : { organizations: [] },
  ]);
  return [
    ...ofKeys,
    ...teams.flatMap((team) => {
      const share = shareOf(user.team_memberships.find(({ team_id }) => team_id === team.team_id));
      return [...budgetsOf("My share of the team", teamName(team), share), ...budgetsOf("Team", teamName(team), team)];
    }),
    ...organizations.flatMap((organization) => {
      const { organization_id: id, organization_alias: name, litellm_budget_table: limits } = organization;
      const share = shareOf(user.organization_memberships.find(({ organization_id }) => organization_id === id));
      return [
        ...budgetsOf("My share of the organization", name, share),
        ...budgetsOf("Organization", name, { ...limits, ...organization }),
      ];
    }),
    ...budgetsOf("User", "All my calls", user),
  ];
}

export function MyBudgets(): VNode {
  const { session, user } = useViewer();
  const load = useLoad(async () => bindingBudgets(session.user_id, user && (await api("get /v2/user/info", {}))), []);
  return (
    <Card title="Budgets that bind me" lead="A call is refused once any budget that it is charged to is spent.">
      <Loaded load={load}>
        {(budgets) =>
          budgets.length === 0 ? (
            <Empty icon="wallet" title="No budgets">
              Neither you nor your keys, teams or organizations have one.
            </Empty>
          ) : (
            <ul class="budgets">
              {budgets.map((budget, index) => (
                <BudgetItem key={index} {...budget} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}

function BudgetItem({ level, name, amount, spend, resets }: Budget): VNode {
  const isKnown = typeof spend === "number";
  return (
    <li>
      <small>{level}</small>
      <h3>{name}</h3>
      <p>
        <strong>{money(isKnown ? Math.max(0, amount - spend) : amount)}</strong>
        {isKnown && ` left of ${money(amount)}`}
      </p>
      {isKnown ? <Meter spend={spend} budget={amount} /> : <small>{spend}</small>}
      <small>{resets}</small>
    </li>
  );
}
