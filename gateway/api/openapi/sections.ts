import { SIGN_IN_ROUTES } from "../../auth/sign-in.js";
import type { Declaration } from "../../http/declaration.js";
import { HEALTH_ROUTES } from "../health.js";
import { METRICS_ROUTE } from "../metrics/route.js";
import { ROUTES } from "../routes.js";
import { LLM_ROUTES } from "./llm-routes.js";

export interface Section {
  name: string;
  about?: string;
  routes: Declaration[];
  /** Its POST routes need the console's header. */
  fromConsole?: true;
}

/** An admin route is filed under the first of these that its path fits. */
const SUBJECTS: [name: string, paths: RegExp][] = [
  ["Spend", /\/(spend|activity)\b/],
  ["Organizations", /^(\/v2)?\/organization\//],
  ["Teams", /^(\/v2)?\/team\//],
  ["Users", /^(\/v2)?\/(user|invitation)\//],
  ["Keys", /^(\/v2)?\/key\//],
  ["Budgets", /^\/budget\//],
  ["Customers", /^\/(customer|end_user)\//],
  ["Models", /^(\/v1)?\/(model|health)/],
  ["Policy and audit", /^\/(policy|audit)/],
  ["Other", /^/],
];

export function allSections(): Section[] {
  const subjectOf = ({ path }: Declaration): string | undefined => SUBJECTS.find(([, paths]) => paths.test(path))?.[0];
  const admin = SUBJECTS.map(([name]) => ({ name, routes: ROUTES.filter((route) => subjectOf(route) === name) }));
  return [
    { name: "LLM calls", about: "Each also answers without `/v1`.", routes: LLM_ROUTES },
    ...admin.filter(({ routes }) => routes.length > 0),
    {
      name: "Sign-in",
      about: "The console's routes. A POST needs the header `x-regogate-console: 1`.",
      routes: SIGN_IN_ROUTES,
      fromConsole: true,
    },
    { name: "Operations", routes: [...HEALTH_ROUTES, METRICS_ROUTE] },
  ];
}
