/** The API's types, read off its route declarations, so that a changed route fails the console's build. */
import type { Static } from "@sinclair/typebox";
import type { KeyView } from "../../../api/keys/view.js";
import type { ApiRoute } from "../../../api/route.js";
import type * as declared from "../../../api/routes.js";

export type { KeyView };
export type { SessionView } from "../../../api/sign-in/session.js";

type Declared = Extract<(typeof declared)[keyof typeof declared], ApiRoute>;

/** Each route by its method and path, such as `get /key/list`. */
export type ApiRoutes = {
  [R in Declared as string extends R["path"] ? never : `${R["method"]} ${R["path"]}`]: {
    input: Static<NonNullable<R["input"]>>;
    output: Static<NonNullable<R["output"]>>;
  };
};

export type ApiInput<Name extends keyof ApiRoutes> = ApiRoutes[Name]["input"];
export type ApiOutput<Name extends keyof ApiRoutes> = ApiRoutes[Name]["output"];
export type SortOf<Name extends keyof ApiRoutes> =
  ApiInput<Name> extends { sort_by?: infer Sort } ? NonNullable<Sort> : never;

export type IssuedKeyView = ApiOutput<"post /key/generate">;
export type OrganizationListItem = ApiOutput<"get /v2/organization/list">["organizations"][number];
export type TeamListItem = ApiOutput<"get /v2/team/list">["teams"][number];
export type UserInfo = ApiOutput<"get /v2/user/info">;
export type UserListItem = ApiOutput<"get /user/list">["users"][number];
export type MemberListItem = ApiOutput<"get /team/member_list">["members"][number];
export type AuditLogItem = ApiOutput<"get /audit">["audit_logs"][number];
export type PolicyInfo = ApiOutput<"get /policy/info">;
export type ResourceQuery = ApiInput<"post /policy/explain">["resource"];

/** Limits, as every level shows them. */
export type LimitsView = Omit<OrganizationListItem["litellm_budget_table"], "budget_id" | "model_max_budget">;

export type ModelLimitsView = Pick<KeyView, "model_max_budget" | "model_rpm_limit" | "model_tpm_limit">;

/** Whom a key belongs to and is charged to. */
export type KeyHolders = Pick<ApiInput<"post /key/generate">, "user_id" | "team_id" | "organization_id">;

/** An organization or a team: something that has members. */
export interface NamedGroup {
  type: "organization" | "team";
  id: string;
  name: string;
}
