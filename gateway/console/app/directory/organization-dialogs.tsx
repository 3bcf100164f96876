import type { VNode } from "preact";
import { api, writeOf, type OrganizationListItem } from "../api/client.js";
import { href, navigate } from "../state/location.js";
import { FormDialog } from "../ui/dialog.js";
import { TextField } from "../ui/fields.js";
import type { FormValues } from "../ui/form.js";
import type { SubjectProps } from "../ui/resource-page.js";
import { ConfirmDialog } from "./confirmations.js";
import { changedLimits, LimitFields, LimitsLocked, limitWarnings } from "./limit-fields.js";
import { organizationName } from "./lookup.js";

export function NewOrganization({ onDone }: { onDone?: (id: string) => void }): VNode {
  async function create(values: FormValues): Promise<string> {
    const { organization_id, organization_alias } = await api("post /organization/new", {
      organization_alias: values.text("organization_alias"),
      ...changedLimits(values),
    });
    onDone?.(organization_id);
    return `${organization_alias} is created.`;
  }
  return (
    <FormDialog
      title="New organization"
      submit="Create organization"
      warn={limitWarnings({ level: "organization" })}
      onSubmit={create}
    >
      <TextField name="organization_alias" label="Name" required />
      <LimitFields metadata={{}} />
    </FormDialog>
  );
}

export function EditOrganization({ of: organization, may }: SubjectProps<OrganizationListItem>): VNode {
  const { organization_id, organization_alias, litellm_budget_table: limits, metadata } = organization;
  async function save(values: FormValues): Promise<string> {
    const changes = changedLimits(values, { ...limits, metadata });
    // This route merges metadata, so the nearest thing to removing a field is to make it null.
    const cleared = Object.fromEntries(Object.keys(metadata).map((name) => [name, null]));
    await api("patch /organization/update", {
      organization_id,
      organization_alias: values.changed("organization_alias", organization_alias),
      ...changes,
      metadata: changes.metadata && { ...cleared, ...changes.metadata },
    });
    return "The organization is saved.";
  }
  return (
    <FormDialog
      title={`Edit ${organizationName(organization)}`}
      submit="Save"
      warn={limitWarnings({ level: "organization", organization_id }, limits)}
      onSubmit={save}
    >
      {may("organization:update") && (
        <TextField name="organization_alias" label="Name" value={organization_alias} required />
      )}
      {may("organization:set_limits") ? (
        <LimitFields limits={limits} metadata={metadata} />
      ) : (
        <LimitsLocked ask="a platform admin" />
      )}
    </FormDialog>
  );
}

export function DeleteOrganization({ of: organization }: { of: OrganizationListItem }): VNode {
  const name = organizationName(organization);
  return (
    <ConfirmDialog
      title={`Delete ${name}?`}
      submit="Delete organization"
      write={writeOf("delete /organization/delete", { organization_ids: [organization.organization_id] })}
      typed={name}
      done={`${name} is deleted.`}
      onDone={() => navigate(href("organizations"))}
    />
  );
}
