import { PROMETHEUS_TEXT } from "../../../pdp/sidecar/metrics.js";
import { refusal } from "../../../shared/errors.js";
import { PLATFORM } from "../../../shared/target.js";
import { Reply } from "../../http/reply.js";
import { factsOf } from "../../http/request-facts.js";
import { sourceOf } from "../../http/request.js";
import { route } from "../route.js";

/** It opens no transaction, which would need the database: the master key can read the metrics of an outage. */
export const scrapeMetrics = route({
  method: "get",
  path: "/metrics",
  summary: "Read the Prometheus metrics of this instance, or of all its workers",
  section: "Operations",
  gives: ["text/plain"],
  actions: ["spend:read"],
  async handle(_, { request, caller, services }) {
    const { authority, metrics } = services;
    const context = { ...sourceOf(request, services), route: "/metrics", withoutBudgets: true } as const;
    const decision = await authority.decide(caller, { action: "spend:read", target: PLATFORM, context });
    factsOf(request).trail.keep([decision]);
    if (!decision.allow) throw refusal(decision);
    return new Reply({ "content-type": PROMETHEUS_TEXT }, await metrics.scrape(authority));
  },
});
