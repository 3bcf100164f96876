import { Type, type Static } from "@sinclair/typebox";
import type { AuditEvent } from "../../../db/audit/record.js";
import type { Invitation } from "../../../db/sign-in/invitations.js";
import type { Confinement } from "../../../shared/policy-input.js";
import { choice, fields, Flag, nullable, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { ShownStamps } from "../account.js";

export const InvitationView = fields({
  id: Type.String({ description: "Names the invitation. It is not the link's token." }),
  user_id: Text,
  key_kind: choice(["personal", "organization", "team"]),
  organization_id: nullable(Text),
  team_id: nullable(Text),
  is_accepted: Flag,
  accepted_at: nullable(Timestamp),
  expires_at: Timestamp,
  ...ShownStamps,
});

export type InvitationView = Static<typeof InvitationView>;

export function showInvitation(invitation: Invitation, confinement: Confinement | undefined): InvitationView {
  const { id, user_id, accepted_at, created_at, created_by } = invitation;
  return {
    id,
    user_id,
    key_kind: confinement?.kind ?? "personal",
    organization_id: confinement?.organization_id ?? null,
    team_id: confinement?.team_id ?? null,
    is_accepted: accepted_at !== null,
    accepted_at: timestamp(accepted_at),
    expires_at: timestamp(invitation.expires_at),
    created_at: timestamp(created_at),
    created_by,
    updated_at: timestamp(accepted_at ?? created_at),
    updated_by: accepted_at === null ? created_by : user_id,
  };
}

/** Where an invitation's audit records are filed. */
export function auditEventOf({ id, organization_id, team_id }: InvitationView): AuditEvent {
  return { kind: "invitation", object_id: id, organization_id, team_id };
}
