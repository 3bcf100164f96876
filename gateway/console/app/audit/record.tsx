/** Whom an audit record is about and by, under the names that people know. */
import type { VNode } from "preact";
import { displayName } from "../../../../shared/display-names.js";
import { GrantedBy } from "../access/granted-by.js";
import type { ApiInput, AuditLogItem } from "../api/client.js";
import type { DirectoryKind } from "../directory/lookup.js";
import { Named, useName } from "../directory/named.js";
import { InfoDialog } from "../ui/dialog.js";
import { dateTime } from "../ui/format.js";
import { Facts } from "../ui/layout.js";
import { Table } from "../ui/table.js";
import { changeOf, differences, isOfKey, isOfRequest } from "./changes.js";

type TableName = NonNullable<ApiInput<"get /audit">["table_name"]>;

const KIND_NAMES: Record<TableName, string> = {
  LiteLLM_OrganizationTable: "Organization",
  LiteLLM_OrganizationMembership: "Organization member",
  LiteLLM_TeamTable: "Team",
  LiteLLM_TeamMembership: "Team member",
  LiteLLM_UserTable: "User",
  LiteLLM_VerificationToken: "Key",
  LiteLLM_InvitationLink: "Invitation",
  LiteLLM_MCPServerTable: "MCP server",
  LiteLLM_BudgetTable: "Budget",
  LiteLLM_EndUserTable: "Customer",
  LiteLLM_ProxyModelTable: "Model",
  LiteLLM_Config: "Setting",
  Regogate_Policy: "Policy bundle",
  Regogate_Request: "Request",
  Regogate_Webhook: "Webhook",
};
export const KINDS = Object.entries(KIND_NAMES) as [TableName, string][];

/** How the API names the master key as an author. */
const MASTER = "default_user_id";

const KINDS_OF_FIELDS: Record<string, DirectoryKind> = {
  user_id: "user",
  team_id: "team",
  organization_id: "organization",
  issued_with: "key",
};

export const kindOf = ({ table_name }: AuditLogItem): string =>
  KINDS.find(([name]) => name === table_name)?.[1] ?? table_name;

function fieldOf({ before_value, updated_values }: AuditLogItem, ...names: string[]): string | null {
  const row = { ...before_value, ...updated_values };
  return (
    names.map((name) => row[name]).find((value): value is string => typeof value === "string" && value.trim() !== "") ??
    null
  );
}

/** The name that the row had then. One that has none of its own goes by the person or the group that it is for. */
export function useSubject(record: AuditLogItem): string | undefined {
  const { table_name, object_id } = record;
  const own = fieldOf(record, "alias", "name", "model_name", "server_name", "email", "revision");
  const person =
    own === null && table_name !== "LiteLLM_EndUserTable" ? fieldOf(record, "user_id", "requested_by") : null;
  const group = table_name === "Regogate_Webhook" ? object_id : null;
  const names = [useName("user", person), useName("team", group), useName("organization", group)];
  if (names.includes(undefined)) return undefined;
  return (
    own ?? names.find(Boolean) ?? person ?? displayName(kindOf(record).toLowerCase(), { id: object_id, alias: null })
  );
}

export function Subject({ of: record }: { of: AuditLogItem }): VNode {
  const subject = useSubject(record);
  return subject === undefined ? <span class="pending" aria-busy="true" /> : <strong>{subject}</strong>;
}

/** Names repeat: many people have a key called "laptop", and one person has many memberships. */
export function Whose({ of: record }: { of: AuditLogItem }): VNode | null {
  const kind = (["user", "team", "organization"] as const).find(
    (one) => fieldOf(record, `${one}_id`) && (one !== "user" || isOfKey(record)),
  );
  if (!kind) return null;
  return (
    <>
      {kind === "user" ? " of " : " in "}
      <Named kind={kind} id={fieldOf(record, `${kind}_id`)} />
    </>
  );
}

export function Author({ of: { table_name, changed_by } }: { of: AuditLogItem }): VNode {
  if (table_name === "Regogate_Policy") return <>Gateway</>;
  if (table_name === "LiteLLM_Config") return <>Config file</>;
  return <Actor id={changed_by} />;
}

export function Actor({ id }: { id: string }): VNode {
  if (id === MASTER) return <>Master key</>;
  // A service key is nobody's, so it is the author itself.
  return <Named kind={/^[0-9a-f]{64}$/.test(id) ? "key" : "user"} id={id} />;
}

export function RecordDetails({ of: record }: { of: AuditLogItem }): VNode {
  const subject = useSubject(record);
  function value(field: string, text: string, Mark: "del" | "ins"): VNode {
    const kind = KINDS_OF_FIELDS[field];
    if (!text) return <span class="muted">—</span>;
    if (field.endsWith("_by"))
      return (
        <Mark>
          <Actor id={text} />
        </Mark>
      );
    return <Mark>{kind ? <Named kind={kind} id={text} /> : text}</Mark>;
  }
  return (
    <InfoDialog
      title={`${kindOf(record)}${isOfRequest(record) ? " by" : ""} ${subject ?? ""} was ${changeOf(record)}`}
      wide
      busy={subject === undefined}
    >
      <Facts
        facts={[
          ["By", <Author of={record} />],
          record.changed_by_api_key !== null && ["With the key", <Named kind="key" id={record.changed_by_api_key} />],
          record.grants !== null && ["As", <GrantedBy roles={record.grants} grants={record.grants} />],
          ["Time", dateTime(record.updated_at)],
          ["Route", <span class="mono">{record.route}</span>],
          ["Request", <span class="mono">{record.request_id}</span>],
        ]}
      />
      <div class="card">
        <Table
          label="Before and after"
          rows={differences(record)}
          idOf={({ field, label }) => `${field} ${label}`}
          columns={[
            { title: "Field", cell: ({ label }) => label },
            { title: "Before", cell: ({ field, before }) => value(field, before, "del") },
            { title: "After", cell: ({ field, after }) => value(field, after, "ins") },
          ]}
        />
      </div>
    </InfoDialog>
  );
}
