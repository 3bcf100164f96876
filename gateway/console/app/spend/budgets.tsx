import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { Limits, User } from "../api/types.js";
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
  limits: Limits | null | undefined;
  spend: number | null | undefined;
}

/** Every level that can bind one of the viewer's calls, narrowest first. A service key has only itself. */
async function levelsOf(user: User | undefined): Promise<Budget[]> {
  const { rows } = await keysOf({ user_id: user?.user_id, sort_by: "max_budget", sort_order: "asc", size: MOST });
  const keys = rows.map((key) => ({ level: "Key", name: keyName(key), limits: key, spend: key.spend }));
  if (!user) return keys;
  const organization_ids = user.organization_memberships.slice(0, MOST).map(({ organization_id }) => organization_id);
  const [{ teams }, { organizations }] = await Promise.all([
    api("get /v2/team/list", { user_id: user.user_id, include_members: false, page_size: MOST }),
    organization_ids.length > 0
      ? api("get /v2/organization/list", { organization_ids, page_size: MOST })
      : { organizations: [] },
  ]);
  return [
    ...keys,
    ...teams.flatMap((team) => {
      const [name, share] = [teamName(team), user.team_memberships.find(({ team_id }) => team_id === team.team_id)];
      return [
        { level: "My share of the team", name, limits: share?.litellm_budget_table, spend: share?.spend },
        { level: "Team", name, limits: team, spend: team.spend },
      ];
    }),
    ...organizations.flatMap(
      ({ organization_id: id, organization_alias: name, litellm_budget_table: limits, spend }) => {
        const share = user.organization_memberships.find(({ organization_id }) => organization_id === id);
        return [
          { level: "My share of the organization", name, limits: share?.litellm_budget_table, spend: share?.spend },
          { level: "Organization", name, limits, spend },
        ];
      },
    ),
    { level: "User", name: "All my calls", limits: user, spend: user.spend },
  ];
}

export function MyBudgets(): VNode {
  const { user } = useViewer();
  const load = useLoad(async () => {
    const levels = await levelsOf(user && (await api("get /v2/user/info", {})));
    return levels.flatMap(({ limits, ...level }) =>
      limits && limits.max_budget !== null ? [{ ...level, limits, budget: limits.max_budget }] : [],
    );
  }, []);
  return (
    <Card title="Budgets that bind me" lead="A call is refused once any budget that it is charged to is spent.">
      <Loaded load={load}>
        {(budgets) =>
          budgets.length === 0 ? (
            <Empty icon="wallet" title="No budget binds you" />
          ) : (
            <ul class="budgets">
              {budgets.map(({ level, name, limits, budget, spend }, index) => (
                <li key={index}>
                  <small>{level}</small>
                  <h3>{name}</h3>
                  {typeof spend === "number" ? (
                    <>
                      <p>
                        <strong>{money(Math.max(0, budget - spend))}</strong> left of {money(budget)}
                      </p>
                      <Meter spend={spend} budget={budget} />
                    </>
                  ) : (
                    <>
                      <p>
                        <strong>{money(budget)}</strong> shared
                      </p>
                      <small>Its admins see what is left</small>
                    </>
                  )}
                  <small>{resets(limits)}</small>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
    </Card>
  );
}
