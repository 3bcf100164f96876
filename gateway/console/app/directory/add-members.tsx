import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { writeOf, type NamedGroup, type Write } from "../api/client.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/fields.js";
import { invalid, type FormValues } from "../ui/form.js";
import { count } from "../ui/format.js";
import { changedMoment } from "../ui/moment-field.js";
import { entriesById } from "./lookup.js";
import { EndField } from "./member-terms.js";
import { peopleIn } from "./pasted-people.js";
import { RoleField } from "./roles.js";

/** The longest list that the API takes. */
const MOST_AT_ONCE = 1000;
const MOST_CHECKED = 100;

type Additions = { updated_team_memberships: unknown[] } | { updated_organization_memberships: unknown[] };

function addition(group: NamedGroup, people: string[], values: FormValues): Write<Additions> {
  const [role, expires_at] = [values.text("role"), changedMoment(values, "expires_at")];
  // An email finds its user whatever their id is. A new user gets it as their id.
  const member = people.map((user_id) => ({ user_id, user_email: user_id.includes("@") ? user_id : undefined, role }));
  const request = { member, expires_at, skip_existing: true };
  return group.type === "team"
    ? writeOf("post /team/member_add", { team_id: group.id, ...request })
    : writeOf("post /organization/member_add", { organization_id: group.id, ...request });
}

export function AddMember({ to: group, role }: { to: NamedGroup; role?: string | undefined }): VNode {
  const [people, setPeople] = useState<string[]>([]);

  /** A name or a column's heading would otherwise become an account. */
  async function warn(): Promise<string[]> {
    const ids = people.filter((person) => !person.includes("@")).slice(0, MOST_CHECKED);
    const known = await entriesById("user", ids);
    const others = ids.filter((id) => known.get(id)?.deleted_at !== null);
    if (others.length === 0) return [];
    return [
      `These are neither an email nor the id of anyone you can see, and each gets a new account if nobody has it: ${others.join(", ")}`,
    ];
  }

  async function add(values: FormValues): Promise<string> {
    if (people.length === 0) throw invalid("member", "Type at least one email or user id.");
    if (people.length > MOST_AT_ONCE) throw invalid("member", `Add at most ${count(MOST_AT_ONCE)} people at a time.`);
    const answer = await addition(group, people, values).send();
    const added =
      "updated_team_memberships" in answer ? answer.updated_team_memberships : answer.updated_organization_memberships;
    if (people.length === 1) return `${people.join()} is ${added.length > 0 ? "now a member" : "a member already"}.`;
    const others = added.length < people.length ? " The others were members already." : "";
    return `Added ${count(added.length)} of ${count(people.length)} people.${others}`;
  }

  const submit = people.length > 1 ? `Add ${count(people.length)} members` : "Add member";
  return (
    <FormDialog title={`Add members to ${group.name}`} submit={submit} warn={warn} onSubmit={add}>
      <Field
        label="Email or user id"
        hint="Or paste many, from a mail or a spreadsheet. User ids go on lines without emails. Someone who has no account yet gets one."
      >
        {(ids) => (
          <textarea
            {...ids}
            name="member"
            rows={3}
            required
            autocapitalize="none"
            spellcheck={false}
            onInput={({ currentTarget }) => setPeople(peopleIn(currentTarget.value))}
          />
        )}
      </Field>
      {people.length > 0 && (
        <ul class="pasted" aria-label="People to add" tabIndex={0}>
          {people.slice(0, MOST_AT_ONCE).map((person) => (
            <li key={person}>{person}</li>
          ))}
        </ul>
      )}
      <RoleField scope={group.type} name="role" value={role} />
      <EndField />
    </FormDialog>
  );
}
