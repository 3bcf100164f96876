/** Limits, as every level shows them. */
import type { VNode } from "preact";
import type { Limits, ModelLimits } from "../api/types.js";
import { count, money, nearMoment, period, words } from "../ui/format.js";
import { Badge, Card, Facts, type Fact } from "../ui/layout.js";

const NEARLY_SPENT = 0.8;

interface Account {
  limits: Pick<Limits, "max_budget"> | null;
  /** `null` where the viewer may not read it. */
  spend: number | null;
}

export function Meter({ spend, budget }: { spend: number; budget: number }): VNode {
  const share = budget === 0 ? 1 : Math.min(1, spend / budget);
  return (
    <span class={`meter ${share >= 1 ? "bad" : share >= NEARLY_SPENT ? "warn" : ""}`} aria-hidden="true">
      <span style={{ width: `${share * 100}%` }} />
    </span>
  );
}

export function SpendOfBudget({ limits, spend }: Account): VNode {
  const budget = limits?.max_budget ?? null;
  if (spend === null) return <span class="muted">{budget === null ? "—" : `${money(budget)} budget`}</span>;
  return (
    <span class="spend">
      <span>
        {money(spend)}
        {budget !== null && <span class="muted"> of {money(budget)}</span>}
      </span>
      {budget !== null && <Meter spend={spend} budget={budget} />}
    </span>
  );
}

interface ModelsProps {
  models: string[];
  most?: number;
  /** A level above may have a list, so an empty one doesn't mean every model. */
  inherits?: boolean | undefined;
}

export function Models({ models, most = Infinity, inherits }: ModelsProps): VNode {
  if (models.length === 0) return <span class="muted">{inherits ? "Inherited" : "Any"}</span>;
  return (
    <span class="chips">
      {models.slice(0, most).map((name) => (
        <Badge key={name}>{name}</Badge>
      ))}
      {models.length > most && <span class="muted">+{models.length - most}</span>}
    </span>
  );
}

export function resets({
  budget_duration,
  budget_reset_at,
}: Pick<Limits, "budget_duration" | "budget_reset_at">): string {
  if (budget_duration === null) return "Never resets";
  return budget_reset_at
    ? `${words(period(budget_duration))}, resets ${nearMoment(budget_reset_at)}`
    : `Resets ${period(budget_duration)}`;
}

function rates({ rpm_limit, tpm_limit, max_parallel_requests }: Limits): string[] {
  return [
    rpm_limit === null ? [] : `${count(rpm_limit)} requests a minute`,
    tpm_limit === null ? [] : `${count(tpm_limit)} tokens a minute`,
    max_parallel_requests === null ? [] : `${count(max_parallel_requests)} at once`,
  ].flat();
}

function perModel({ model_max_budget, model_rpm_limit, model_tpm_limit }: ModelLimits): string[] {
  return [
    ...Object.entries(model_max_budget).map(
      ([model, { budget_limit, time_period }]) =>
        `${model}: ${money(budget_limit)} ${time_period ? period(time_period) : "in all"}`,
    ),
    ...Object.entries(model_rpm_limit).map(([model, limit]) => `${model}: ${count(limit)} requests a minute`),
    ...Object.entries(model_tpm_limit).map(([model, limit]) => `${model}: ${count(limit)} tokens a minute`),
  ];
}

interface LimitsCardProps extends Pick<ModelsProps, "inherits"> {
  of: Limits & ModelLimits & Pick<Account, "spend">;
  more: (Fact | false)[];
}

export function LimitsCard({ of: limits, inherits, more }: LimitsCardProps): VNode {
  const { spend } = limits;
  const modelLimits = perModel(limits);
  const rateLimits = rates(limits);
  return (
    <Card>
      <Facts
        facts={[
          (spend !== null || limits.max_budget !== null) && [
            spend === null ? "Budget" : "Spend",
            <>
              {spend === null ? (
                <strong>{money(limits.max_budget ?? 0)}</strong>
              ) : (
                <SpendOfBudget limits={limits} spend={spend} />
              )}
              <small>
                {limits.max_budget === null && limits.budget_duration === null ? "No budget" : resets(limits)}
              </small>
              {limits.soft_budget !== null && <small>Alerts at {money(limits.soft_budget)}</small>}
            </>,
          ],
          ["Models", <Models models={limits.models} inherits={inherits} />],
          [
            "Rate limits",
            rateLimits.length > 0 ? (
              rateLimits.map((rate) => <div key={rate}>{rate}</div>)
            ) : (
              <span class="muted">{inherits ? "Inherited" : "None"}</span>
            ),
          ],
          modelLimits.length > 0 && ["Single models", modelLimits.map((limit) => <div key={limit}>{limit}</div>)],
          ...more,
        ]}
      />
    </Card>
  );
}
