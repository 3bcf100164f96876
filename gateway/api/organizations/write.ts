import { randomUUID } from "node:crypto";
import { Type } from "@sinclair/typebox";
import type { Organization } from "../../../shared/entities.js";
import { conflict, invalid } from "../../../shared/errors.js";
import { Alias, fields, Name, optional, several } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import { changesBetween, changesOfNew, isChange } from "../../directory/changes.js";
import { LimitFields, type LimitRequest } from "../../directory/limits.js";
import { removeOrganization } from "../../directory/members/leaving.js";
import { MetadataField, newMetadata } from "../../directory/metadata.js";
import { newTerms, TermFields, withTerms, type TermRequest } from "../../directory/terms.js";
import { afterwards, showOne } from "../answers.js";
import { writeRoute } from "../route.js";
import { OrganizationView, showOrganizations } from "./view.js";

export const createOrganization = writeRoute({
  method: "post",
  path: "/organization/new",
  summary: "Create an organization",
  input: fields({
    organization_alias: Alias,
    organization_id: optional(Name),
    metadata: MetadataField,
    ...TermFields,
  }),
  output: OrganizationView,
  actions: ["organization:create"],
  async plan(input, tx) {
    const organization: Organization = {
      id: input.organization_id ?? randomUUID(),
      alias: input.organization_alias,
      metadata: newMetadata(input),
      account: await newTerms(tx, input),
      ...tx.created,
    };
    await tx.access.require("organization:create", PLATFORM, { changes: changesOfNew("organization", organization) });
    if (await tx.work.organization(organization.id)) {
      throw conflict("organization_id", "An organization with this id exists already.");
    }
    tx.work.create("organization", organization);
    const target = await tx.access.existing("organization:create", "organization", organization.id);
    return () => showOne(tx, showOrganizations, target);
  },
});

export const updateOrganization = writeRoute({
  method: "patch",
  path: "/organization/update",
  summary: "Change an organization. Its metadata is merged",
  input: fields({
    organization_id: Name,
    organization_alias: optional(Alias),
    metadata: MetadataField,
    litellm_budget_table: optional(fields(LimitFields)),
    ...TermFields,
  }),
  output: OrganizationView,
  actions: ["organization:update", "organization:set_limits"],
  async plan(input, tx) {
    const limits = bothForms(input, input.litellm_budget_table ?? {});
    const target = await tx.access.existing("organization:update", "organization", input.organization_id);
    const { organization: before } = target;
    const after: Organization = {
      ...before,
      alias: input.organization_alias ?? before.alias,
      metadata: newMetadata({ metadata: input.metadata && { ...before.metadata, ...input.metadata } }, before.metadata),
      account: await withTerms(tx, before.account, limits),
      ...tx.updated,
    };
    const changes = changesBetween("organization", before, after);
    await tx.access.requireUpdate(target, { changes });
    if (isChange(changes)) tx.work.update("organization", before, after);
    return async () => showOne(tx, showOrganizations, await afterwards(tx, target));
  },
});

/** Limits may stand at the top, or nested as the answers have them. */
function bothForms(flat: TermRequest, nested: LimitRequest): TermRequest {
  for (const name of Object.keys(nested) as (keyof LimitRequest)[]) {
    if (flat[name] !== undefined && JSON.stringify(flat[name]) !== JSON.stringify(nested[name])) {
      throw invalid(name, "has another value in `litellm_budget_table`. Give it once.");
    }
  }
  return { ...flat, ...nested };
}

export const deleteOrganizations = writeRoute({
  method: "delete",
  path: "/organization/delete",
  summary: "Delete organizations, with their teams, memberships and keys",
  input: fields({ organization_ids: several(Name) }),
  output: Type.Array(OrganizationView),
  actions: ["organization:delete"],
  async plan({ organization_ids }, tx) {
    const targets = await tx.access.targets("organization:delete", "organization", organization_ids);
    const views = await showOrganizations(tx, targets);
    for (const { organization } of targets) await removeOrganization(tx, organization);
    return () => views;
  },
});
