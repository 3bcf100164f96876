/** Limits, as every level shows them. */
import type { VNode } from "preact";
import type { Limits } from "../api/types.js";
import { count, money, period, soon, words } from "../ui/format.js";
import { Badge, Card, Facts, type Fact } from "../ui/layout.js";

const NEARLY_SPENT = 0.8;

interface Account {
  limits: Limits | null;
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

export function Models({ models, most = Infinity }: { models: string[]; most?: number }): VNode {
  if (models.length === 0) return <span class="muted">Any</span>;
  return (
    <span class="chips">
      {models.slice(0, most).map((name) => (
        <Badge key={name}>{name}</Badge>
      ))}
      {models.length > most && <span class="muted">+{models.length - most}</span>}
    </span>
  );
}

export function resets({ budget_duration, budget_reset_at }: Limits): string {
  if (budget_duration === null) return "Never resets";
  return budget_reset_at
    ? `${words(period(budget_duration))}, resets ${soon(budget_reset_at)}`
    : `Resets ${period(budget_duration)}`;
}

function rates({ rpm_limit, tpm_limit, max_parallel_requests }: Limits): string[] {
  return [
    rpm_limit === null ? [] : `${count(rpm_limit)} requests a minute`,
    tpm_limit === null ? [] : `${count(tpm_limit)} tokens a minute`,
    max_parallel_requests === null ? [] : `${count(max_parallel_requests)} at once`,
  ].flat();
}

export function LimitsCard({ limits, spend, more = [] }: Account & { limits: Limits; more?: (Fact | false)[] }): VNode {
  const rateLimits = rates(limits);
  return (
    <Card>
      <Facts
        facts={[
          (spend !== null || limits.max_budget !== null) && [
            spend === null ? "Budget" : "Spend",
            <>
              <SpendOfBudget limits={limits} spend={spend} />
              <small>
                {limits.max_budget === null && limits.budget_duration === null ? "No budget" : resets(limits)}
              </small>
              {limits.soft_budget !== null && <small>Alerts at {money(limits.soft_budget)}</small>}
            </>,
          ],
          ["Models", <Models models={limits.models} />],
          [
            "Rate limits",
            rateLimits.length > 0 ? (
              rateLimits.map((rate) => <div key={rate}>{rate}</div>)
            ) : (
              <span class="muted">None</span>
            ),
          ],
          ...more,
        ]}
      />
    </Card>
  );
}
