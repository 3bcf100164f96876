import { Type } from "@sinclair/typebox";
import type { Action } from "../../../shared/actions.js";
import { showOne } from "../answers.js";
import { Alias, fields, Name, optional, several } from "../fields.js";
import { readRoute } from "../route.js";
import { visible } from "../visible.js";
import { OrganizationView, showOrganizations } from "./view.js";

const actions: Action[] = ["organization:read", "team:read", "user:read", "spend:read"];

export const organizationInfo = readRoute({
  method: "get",
  path: "/organization/info",
  summary: "Read an organization, with the members and teams that the caller may see",
  input: fields({ organization_id: Name }),
  output: OrganizationView,
  actions,
  answer: async ({ organization_id }, call) =>
    showOne(call, showOrganizations, await call.access.target("organization:read", "organization", organization_id)),
});

export const organizationsInfo = readRoute({
  method: "post",
  path: "/organization/info",
  summary: "Read several organizations",
  input: fields({ organizations: several(Name) }),
  output: Type.Array(OrganizationView),
  actions,
  answer: async ({ organizations }, call) =>
    showOrganizations(call, await call.access.targets("organization:read", "organization", organizations)),
});

export const listOrganizations = readRoute({
  method: "get",
  path: "/organization/list",
  summary: "List the organizations that the caller may read",
  input: fields({ org_id: optional(Name), org_alias: optional(Alias) }),
  output: Type.Array(OrganizationView),
  actions,
  async answer({ org_id, org_alias }, call) {
    const organizations = await visible(call, "organization", {
      where: { id: org_id ?? undefined },
      contains: [{ columns: ["alias"], text: org_alias ?? undefined }],
      sort: { by: "alias", order: "asc" },
    });
    return showOrganizations(call, organizations);
  },
});
