# Prometheus rules. They expect the gateways in the job "regogate", and any sidecars in "regogate-pdp".
groups:
  - name: regogate
    rules:
      - alert: RegogateDown
        expr: absent(up{job="regogate"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No gateway can be scraped.
          description: They are down, or the key for /metrics is refused. So is that key while the database is down.

      - alert: RegogateInstanceDown
        expr: up{job=~"regogate(-pdp)?"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} can't be scraped."
          description: Its log names the cause of a failed start.

      - alert: RegogateNotReady
        expr: rate(regogate_requests_total{job="regogate", route="/health/readiness", status="503"}[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} can't decide or record calls."
          description: The answer of /health/readiness names the cause, such as a read-only database or a full disk.

      - alert: RegogateServerErrors
        expr: |
          sum by (namespace, job) (rate(regogate_requests_total{job=~"regogate(-pdp)?", route!~"/health.*|/metrics", status=~"5.."}[5m]))
          / sum by (namespace, job) (rate(regogate_requests_total{job=~"regogate(-pdp)?", route!~"/health.*|/metrics"}[5m]))
          > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get a 5xx."
          description: The dashboard's outcomes and failed calls tell the gateway's faults from a provider's.

      - alert: RegogateOverloaded
        expr: sum by (namespace, job, instance) (rate(regogate_request_outcomes_total{job="regogate", outcome="overloaded"}[2m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is shedding requests."
          description: Its heaviest user gets 503. Limit that user, or add instances.

      - alert: RegogateCallsWaiting
        expr: regogate_waiting_calls{job="regogate"} > 100
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} calls on {{ $labels.instance }} are waiting for the ledger."
          description: The database is slow, or something holds locks on its rows.

      - alert: RegogateEventLoopSlow
        expr: nodejs_eventloop_lag_p99_seconds{job=~"regogate(-pdp)?"} > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps requests waiting for its CPU."
          description: Look in its log for slow decisions. If there are none, give it more CPU or add instances.

      - alert: RegogateWorkersRestarting
        expr: increase(regogate_worker_restarts_total{job="regogate"}[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "Workers of {{ $labels.instance }} keep dying."
          description: Their open calls are cut off. Look in the log, and for a lack of memory.

      - alert: RegogateModelFailing
        expr: |
          sum by (namespace, job, model) (rate(regogate_calls_total{job="regogate", status="failure"}[5m]))
          / sum by (namespace, job, model) (rate(regogate_calls_total{job="regogate"}[5m]))
          > 0.25
          and sum by (namespace, job, model) (increase(regogate_calls_total{job="regogate"}[5m])) >= 20
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.model }} fail."
          description: The list of failed calls has the provider's errors.

      - alert: RegogatePlatformBudgetSpent
        expr: sum by (namespace, job) (rate(regogate_limit_refusals_total{job="regogate", cause="budget", level="platform"}[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: The platform's budget is spent, so every tenant's calls are refused.
          description: Raise litellm_settings.max_budget, or wait for its next period.

      - alert: RegogatePolicyProblem
        expr: regogate_policy_problem{job=~"regogate(-pdp)?"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} can't get its newest rules."
          description: The last good bundle still decides, but a restart would fail. The log names the cause.

      - alert: RegogatePolicyErrors
        expr: sum by (namespace, job, action) (rate(regogate_decisions_total{job=~"regogate(-pdp)?", reason="policy_error"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The rules fail on {{ $labels.action }}, so those requests are refused."
          description: The log names the cause. Fix the rules, or go back to the last bundle.

      - alert: RegogateRevisionsDiffer
        expr: count by (namespace, job) (count by (namespace, job, revision) (regogate_policy_info{job=~"regogate(-pdp)?"})) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Instances decide by different rules.
          description: An upgrade is stuck, or some of them can't get the newest bundle.
