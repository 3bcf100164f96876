import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { AuditRecord, Input, SortOf } from "../api/types.js";
import { Named } from "../directory/named.js";
import { useParams } from "../state/location.js";
import { closeDialog, Dialog, openDialog } from "../ui/dialog.js";
import { moment, words } from "../ui/format.js";
import { Badge, Button, Facts, Page } from "../ui/layout.js";
import { List } from "../ui/list.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";

type TableName = NonNullable<Input<"get /audit">["table_name"]>;

const KIND_NAMES: Record<TableName, string> = {
  LiteLLM_OrganizationTable: "Organization",
  LiteLLM_OrganizationMembership: "Organization member",
  LiteLLM_TeamTable: "Team",
  LiteLLM_TeamMembership: "Team member",
  LiteLLM_UserTable: "User",
  LiteLLM_VerificationToken: "Key",
  LiteLLM_InvitationLink: "Invitation",
  LiteLLM_BudgetTable: "Budget",
  LiteLLM_EndUserTable: "Customer",
  LiteLLM_ProxyModelTable: "Model",
};
const KINDS = Object.entries<string>(KIND_NAMES);

const ACTIONS = ["created", "updated", "deleted"] as const;

/** How the API names the master key as an author. */
const MASTER = "default_user_id";

/** The record itself tells who wrote and when. */
const STAMPS = new Set(["created_at", "created_by", "updated_at", "updated_by"]);

function textOf(field: string, value: unknown): string {
  if (typeof value === "string") return value;
  if (typeof value === "number" && /_(at|until)$/.test(field)) return moment(value);
  const text = JSON.stringify(value ?? null);
  return ["null", "[]", "{}"].includes(text) ? "" : text;
}

function differences({
  before_value,
  updated_values,
}: AuditRecord): { field: string; before: string; after: string }[] {
  return Object.keys({ ...before_value, ...updated_values })
    .filter((field) => !STAMPS.has(field))
    .map((field) => ({
      field,
      before: textOf(field, before_value?.[field]),
      after: textOf(field, updated_values?.[field]),
    }))
    .filter(({ before, after }) => before !== after);
}

/** From the record, since the row may be gone. */
function subjectOf({ before_value, updated_values, object_id }: AuditRecord): string {
  const row = { ...before_value, ...updated_values };
  return (
    [row.alias, row.name, row.model_name, row.email, row.user_id].find((name) => typeof name === "string") ?? object_id
  );
}

const kindOf = ({ table_name }: AuditRecord): string => KINDS.find(([name]) => name === table_name)?.[1] ?? table_name;

/** Names repeat: many people have a key called "laptop", and one person has many memberships. */
function Whose({ of: { table_name, object_id, before_value, updated_values } }: { of: AuditRecord }): VNode | null {
  const owner = (updated_values ?? before_value)?.user_id;
  if (table_name === "LiteLLM_VerificationToken" && typeof owner === "string") return <> of {owner}</>;
  if (!table_name.endsWith("Membership")) return null;
  return (
    <>
      {" "}
      in <Named kind={table_name === "LiteLLM_TeamMembership" ? "team" : "organization"} id={object_id} />
    </>
  );
}

function Author({ of: { changed_by } }: { of: AuditRecord }): VNode {
  return changed_by === MASTER ? <>Master key</> : <Named kind="user" id={changed_by} />;
}

export function AuditPage(): VNode {
  const params = useParams();
  const table_name = KINDS.find(([name]) => name === params.get("kind"))?.[0];
  const action = ACTIONS.find((name) => name === params.get("action"));
  return (
    <Page title="Audit log" lead="Every change that anyone has made, with the values before and after.">
      <List<AuditRecord, SortOf<"get /audit">>
        label="Audit records"
        search="Author's exact user id"
        filters={[
          { name: "kind", label: "Kind", options: [["", "All kinds"], ...KINDS] },
          {
            name: "action",
            label: "Change",
            options: [["", "All changes"], ...ACTIONS.map((name): [string, string] => [name, words(name)])],
          },
        ]}
        inputs={[]}
        load={async ({ search, ...query }) => {
          const page = await api("get /audit", { ...query, changed_by: search, table_name, action });
          return { ...page, rows: page.audit_logs };
        }}
        idOf={({ id }) => id}
        empty={<Empty icon="audit" title="Nothing has been changed yet" />}
        columns={[
          {
            title: "Subject",
            cell: (record) => (
              <>
                <strong>{subjectOf(record)}</strong>
                <small>
                  {kindOf(record)}
                  <Whose of={record} />
                </small>
              </>
            ),
          },
          {
            title: "Change",
            cell: (record) => (
              <>
                <Badge tone={record.action === "deleted" ? "bad" : record.action === "created" ? "good" : undefined}>
                  {words(record.action)}
                </Badge>
                {record.action === "updated" && (
                  <small>
                    {differences(record)
                      .map(({ field }) => field)
                      .join(", ")}
                  </small>
                )}
              </>
            ),
          },
          { title: "By", cell: (record) => <Author of={record} /> },
          { title: "Time", sort: "updated_at", look: "nowrap", cell: (record) => moment(record.updated_at) },
          {
            title: "Actions",
            look: "actions",
            cell: (record) => (
              <Button
                look="quiet"
                label={`Details: ${subjectOf(record)} ${record.action}`}
                onClick={() => openDialog(<Details of={record} />)}
              >
                Details
              </Button>
            ),
          },
        ]}
      />
    </Page>
  );
}

function Details({ of: record }: { of: AuditRecord }): VNode {
  const none = <span class="muted">—</span>;
  return (
    <Dialog title={`${kindOf(record)} ${subjectOf(record)} was ${record.action}`} wide>
      <div class="form">
        <Facts
          facts={[
            ["By", <Author of={record} />],
            record.changed_by_api_key !== null && ["With the key", <Named kind="key" id={record.changed_by_api_key} />],
            ["Time", moment(record.updated_at)],
            ["Route", <span class="mono">{record.route}</span>],
            ["Request", <span class="mono">{record.request_id}</span>],
          ]}
        />
        <div class="card">
          <Table
            label="Before and after"
            rows={differences(record)}
            idOf={({ field }) => field}
            columns={[
              { title: "Field", look: "nowrap", cell: ({ field }) => <span class="mono">{field}</span> },
              { title: "Before", cell: ({ before }) => (before ? <del>{before}</del> : none) },
              { title: "After", cell: ({ after }) => (after ? <ins>{after}</ins> : none) },
            ]}
          />
        </div>
        <div class="row buttons">
          <Button onClick={closeDialog}>Close</Button>
        </div>
      </div>
    </Dialog>
  );
}
