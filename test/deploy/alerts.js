// `make test-alerts`. conda-forge has no promtool, so `make test` leaves it out. Debian's prometheus package has it.
import { join } from "node:path";
import { expect } from "chai";
import { run } from "../package/installed.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { ALERTS, CHART, PANEL_QUERIES } from "./chart.js";

const RULES = join(CHART, "files/alerts.yaml");

/** Half an hour, with a sample each 30 s. */
const [steady, rising] = [(value) => `${value}+0x60`, (step) => `0+${step}x60`];

const HEALTHY = {
  up: steady(1),
  'regogate_requests_total{route="/v1/chat/completions", status="200"}': rising(100),
  'regogate_requests_total{route="/v1/chat/completions", status="502"}': rising(2),
  'regogate_requests_total{route="/health/readiness", status="200"}': rising(6),
  'regogate_request_outcomes_total{outcome="rate_limited"}': rising(50),
  'regogate_calls_total{model="busy", status="success"}': rising(100),
  'regogate_calls_total{model="busy", status="failure"}': rising(2),
  'regogate_calls_total{model="seldom", status="failure"}': rising(1),
  'regogate_limit_refusals_total{cause="budget", level="key"}': rising(5),
  'regogate_decisions_total{action="key:read", reason="not_granted"}': rising(5),
  'regogate_policy_info{revision="a"}': steady(1),
  regogate_policy_problem: steady(0),
  regogate_waiting_calls: steady(3),
  regogate_worker_restarts_total: steady(7),
  nodejs_eventloop_lag_p99_seconds: steady(0.02),
};

/** What differs from a healthy gateway, and the alerts that this fires. */
const FAULTS = [
  [{}],
  [{ up: steady(0) }, "Down", "InstanceDown"],
  [{ 'regogate_requests_total{route="/health/readiness", status="503"}': rising(20) }, "NotReady"],
  [{ 'regogate_requests_total{route="/key/list", status="503"}': rising(10) }, "ServerErrors"],
  [{ 'regogate_request_outcomes_total{outcome="overloaded"}': rising(1) }, "Overloaded"],
  [{ regogate_waiting_calls: steady(500) }, "CallsWaiting"],
  [{ nodejs_eventloop_lag_p99_seconds: steady(0.5) }, "EventLoopSlow"],
  [{ regogate_worker_restarts_total: rising(1) }, "WorkersRestarting"],
  [{ 'regogate_calls_total{model="busy", status="failure"}': rising(50) }, "ModelFailing"],
  [{ 'regogate_limit_refusals_total{cause="budget", level="platform"}': rising(1) }, "PlatformBudgetSpent"],
  [{ regogate_policy_problem: steady(1) }, "PolicyProblem"],
  [{ 'regogate_decisions_total{action="key:read", reason="policy_error"}': rising(1) }, "PolicyErrors"],
  [{ 'regogate_policy_info{revision="b"}': steady(1) }, "RevisionsDiffer"],
];

describeWith("promtool", "the alerts and the dashboard, by promtool", (promtool) => {
  const check = (command, content) =>
    run(scratchFolder({ "a.json": JSON.stringify(content) }), promtool, command, "rules", "a.json");

  it("are valid rules", async () => {
    expect(await run(CHART, promtool, "check", "rules", RULES)).to.include(`SUCCESS: ${ALERTS.length} rules`);
  });

  it("has only valid queries in its panels", async () => {
    const rules = PANEL_QUERIES.map((query, index) => ({
      record: `panel${index}`,
      expr: query.replace(/\$__\w+/g, "5m"),
    }));
    expect(await check("check", { groups: [{ name: "panels", rules }] })).to.include(`SUCCESS: ${rules.length} rules`);
  });

  it("fire each on its own fault, and none on a healthy gateway", async () => {
    const tests = FAULTS.map(([fault, ...names]) => ({
      interval: "30s",
      input_series: Object.entries({ ...HEALTHY, ...fault }).map(([series, values]) => ({
        series: series.replace(/\{(.*)\}$|$/, '{job="regogate", instance="a", $1}'),
        values,
      })),
      promql_expr_test: [
        {
          expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
          eval_time: "25m",
          exp_samples: names.map((name) => ({ labels: `{alertname="Regogate${name}"}`, value: 1 })),
        },
      ],
    }));
    expect(FAULTS.flatMap(([, ...names]) => names.map((name) => `Regogate${name}`))).to.eql(
      ALERTS.map(({ alert }) => alert),
    );
    expect(await check("test", { rule_files: [RULES], tests })).to.include("SUCCESS");
  });
});
