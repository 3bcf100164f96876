/** What really binds a key or a member, and the level that each limit comes from. */
import type { ComponentChildren, VNode } from "preact";
import { api, type ApiInput } from "../api/client.js";
import { Models, raiseOf, rate, resets, SpendOfBudget } from "../directory/limits.js";
import { plainWords } from "../errors/plain-words.js";
import { useLoad } from "../state/load.js";
import { InfoDialog } from "../ui/dialog.js";
import { count, dateTime } from "../ui/format.js";
import { Badge } from "../ui/layout.js";
import { Loaded, Notice } from "../ui/states.js";
import { Table } from "../ui/table.js";
import type { EffectiveState, Obstacle, StateLevel } from "./badges.js";

type Limit = EffectiveState["limits"][number];

const MOST_MODELS = 12;

const SOURCES: Record<StateLevel, string> = {
  key: "The key",
  team_member: "Membership of the team",
  team: "The team",
  organization_member: "Membership of the organization",
  organization: "The organization",
  user: "The user",
  platform: "The platform",
};

interface Row {
  what: ComponentChildren;
  value: ComponentChildren;
  note?: ComponentChildren;
  level: StateLevel;
  name?: string | null;
}

/** Of several limits of one kind, the one with the least left. That is unknown while the use of one is hidden. */
function isTightest(limit: Limit, all: Limit[]): boolean {
  const rivals = all.filter((one) => one.limit === limit.limit && one.model === null);
  const left = ({ value, used }: Limit): number => value - (used ?? NaN);
  return rivals.length > 1 && rivals.includes(limit) && rivals.every((one) => left(limit) <= left(one));
}

function limitRow(one: Limit, all: Limit[]): Row {
  const { limit, model, value, used, reached } = one;
  const mark = reached ? (
    <Badge tone="bad">Reached</Badge>
  ) : (
    isTightest(one, all) && <Badge tone="warn">Least left</Badge>
  );
  const what = (
    <>
      {limit === "max_budget" ? "Budget" : "Rate limit"}
      {model && ` for ${model}`} {mark}
    </>
  );
  if (limit !== "max_budget")
    return { ...one, what, value: rate(limit, value), note: used ? `${count(used)} in use` : "" };
  const note = [resets(one), raiseOf(one)].filter(Boolean).join(". ");
  return { ...one, what, value: <SpendOfBudget limits={{ max_budget: value }} spend={used} />, note };
}

function rowsOf({ limits, model_lists, expiries }: EffectiveState): Row[] {
  return [
    ...limits.map((limit) => limitRow(limit, limits)),
    ...model_lists.map((list) => ({
      ...list,
      what: "Model list",
      value: <Models models={list.models} most={MOST_MODELS} />,
    })),
    ...expiries.map(({ level, expires_at }) => ({ level, what: "Expiry", value: dateTime(expires_at) })),
  ];
}

const NEXT_STEPS: Partial<Record<Obstacle["cause"], string>> = {
  blocked: "An admin can lift that.",
  expired: "An admin can set a later end.",
  over_budget: "An admin can raise it. Its users can request that under My spend.",
  zero_rate: "An admin can raise it.",
  no_model: "An admin can change the lists of models.",
};

type ObstaclesProps = { title: string; of: (Pick<Obstacle, "message"> & Partial<Pick<Obstacle, "cause">>)[] };

export function Obstacles({ title, of: obstacles }: ObstaclesProps): VNode {
  return (
    <Notice tone="bad">
      <strong>{title}</strong>
      {obstacles.map(({ message, cause }) => (
        <p key={message}>
          {plainWords(message)} {cause && NEXT_STEPS[cause]}
        </p>
      ))}
    </Notice>
  );
}

export function Verdict({ of: { obstacles, house_rules, models } }: { of: EffectiveState }): VNode {
  if (obstacles.length > 0) return <Obstacles title="Calls are refused now" of={obstacles} />;
  if (house_rules.length > 0) {
    return <Obstacles title="House rules refuse a plain call" of={house_rules.map((message) => ({ message }))} />;
  }
  return (
    <Notice icon="check" tone="good">
      <strong>Works now, with these models</strong>
      <p>
        {models.slice(0, MOST_MODELS).join(", ")}
        {models.length > MOST_MODELS && ` and ${count(models.length - MOST_MODELS)} more`}
      </p>
    </Notice>
  );
}

export function BindingLimits({ of: state }: { of: EffectiveState }): VNode {
  return (
    <Table
      label="What binds it"
      rows={rowsOf(state).map((row, index) => ({ ...row, id: String(index) }))}
      idOf={({ id }) => id}
      empty={<p class="padded muted">No level that you can see sets a limit.</p>}
      columns={[
        { title: "Limit", cell: ({ what }) => what },
        { title: "Value", cell: ({ value }) => value, note: ({ note }) => note },
        { title: "Set on", cell: ({ level, name }) => `${SOURCES[level]} ${name ?? ""}` },
      ]}
    />
  );
}

export function StateDialog({ title, of: subject }: { title: string; of: ApiInput<"post /policy/state"> }): VNode {
  const load = useLoad(() => api("post /policy/state", subject), [subject]);
  return (
    <InfoDialog title={title} wide>
      <Loaded load={load}>
        {(state) => (
          <div class="form">
            <Verdict of={state} />
            <div class="card">
              <BindingLimits of={state} />
            </div>
          </div>
        )}
      </Loaded>
    </InfoDialog>
  );
}
