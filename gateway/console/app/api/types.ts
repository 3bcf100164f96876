/** The API's types, read off its route declarations, so that a changed route fails the console's build. */
import type { Static } from "@sinclair/typebox";
import type { KeyView } from "../../../api/keys/view.js";
import type { ApiRoute } from "../../../api/route.js";
import type * as declared from "../../../api/routes.js";

type Declared = Extract<(typeof declared)[keyof typeof declared], ApiRoute>;

/** Each route by its method and path, such as `get /key/list`. */
export type Api = {
  [R in Declared as string extends R["path"] ? never : `${R["method"]} ${R["path"]}`]: {
    input: Static<NonNullable<R["input"]>>;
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
