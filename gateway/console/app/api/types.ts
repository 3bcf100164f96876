/** The API's types, read off its route declarations, so that a changed route fails the console's build. */
import type { Static } from "@sinclair/typebox";
import type * as audit from "../../../api/audit.js";
import type * as invitations from "../../../api/invitations/routes.js";
import type * as keyReads from "../../../api/keys/read.js";
import type * as keyRotation from "../../../api/keys/rotate.js";
import type { KeyView } from "../../../api/keys/view.js";
import type * as keyWrites from "../../../api/keys/write.js";
import type * as memberLists from "../../../api/members/list.js";
import type * as models from "../../../api/models/read.js";
import type * as organizationMembers from "../../../api/organizations/members.js";
import type * as organizationReads from "../../../api/organizations/read.js";
import type * as organizationWrites from "../../../api/organizations/write.js";
import type * as policy from "../../../api/policy.js";
import type { Route } from "../../../api/route.js";
import type * as claims from "../../../api/sign-in/invitation.js";
import type { SignInRoute } from "../../../api/sign-in/route.js";
import type * as sessions from "../../../api/sign-in/session.js";
import type * as platform from "../../../api/spend/global.js";
import type * as calls from "../../../api/spend/logs.js";
import type * as summary from "../../../api/spend/summary.js";
import type * as teamMembers from "../../../api/teams/members.js";
import type * as teamReads from "../../../api/teams/read.js";
import type * as teamWrites from "../../../api/teams/write.js";
import type * as userBudgets from "../../../api/users/budgets.js";
import type * as userCreation from "../../../api/users/create.js";
import type * as userReads from "../../../api/users/read.js";
import type * as userWrites from "../../../api/users/write.js";

type Modules =
  | typeof audit
  | typeof calls
  | typeof claims
  | typeof invitations
  | typeof keyReads
  | typeof keyRotation
  | typeof keyWrites
  | typeof memberLists
  | typeof models
  | typeof organizationMembers
  | typeof organizationReads
  | typeof organizationWrites
  | typeof platform
  | typeof policy
  | typeof sessions
  | typeof summary
  | typeof teamMembers
  | typeof teamReads
  | typeof teamWrites
  | typeof userBudgets
  | typeof userCreation
  | typeof userReads
  | typeof userWrites;

type ExportOf<Module> = Module extends unknown ? Module[keyof Module] : never;

/** Each route by its method and path, such as `get /key/list`. */
export type Api = {
  [
    R in Extract<ExportOf<Modules>, Route | SignInRoute> as string extends R["path"]
      ? never
      : `${R["method"]} ${R["path"]}`
  ]: {
    input: Static<R["input"]>;
    output: Static<NonNullable<R["output"]>>;
  };
};

export type Input<Name extends keyof Api> = Api[Name]["input"];
export type Output<Name extends keyof Api> = Api[Name]["output"];
export type SortOf<Name extends keyof Api> = Input<Name> extends { sort_by?: infer Sort } ? NonNullable<Sort> : never;

export type Session = Output<"get /auth/session">;
export type Key = KeyView;
export type NewKey = Output<"post /key/generate">;
export type Organization = Output<"get /v2/organization/list">["organizations"][number];
export type Team = Output<"get /v2/team/list">["teams"][number];
export type User = Output<"get /v2/user/info">;
export type Member = Output<"get /team/member_list">["members"][number];
export type AuditRecord = Output<"get /audit">["audit_logs"][number];
export type Policy = Output<"get /policy/info">;
export type Resource = Input<"post /policy/explain">["resource"];

/** Limits, as every level shows them. */
export type Limits = Omit<Organization["litellm_budget_table"], "budget_id" | "model_max_budget">;

export type ModelLimits = Pick<Key, "model_max_budget" | "model_rpm_limit" | "model_tpm_limit">;

/** An organization or a team: something that has members. */
export interface Group {
  type: "organization" | "team";
  id: string;
  name: string;
}
