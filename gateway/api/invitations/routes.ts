import { randomUUID } from "node:crypto";
import { Type } from "@sinclair/typebox";
import {
  deleteInvitation,
  findInvitation,
  insertInvitation,
  type Invitation,
} from "../../../db/sign-in/invitations.js";
import { confinementOf, type Payer } from "../../../shared/caller.js";
import type { User } from "../../../shared/entities.js";
import { invalid, RegogateError } from "../../../shared/errors.js";
import { normalUserId } from "../../../shared/names.js";
import { DAY_MS } from "../../../shared/period.js";
import { UNRESTRICTED, type Confinement } from "../../../shared/policy-input.js";
import { fields, Name, optional } from "../../../shared/schema.js";
import { hashSecret } from "../../../shared/secrets.js";
import { NOWHERE, type Target } from "../../../shared/target.js";
import { holderOf, newToken } from "../../auth/holders.js";
import { passwordsOf } from "../../auth/passwords.js";
import { equivalentKey, requireInviting } from "../../directory/invitations/rights.js";
import { membershipOf } from "../../directory/members/join.js";
import { INVITATIONS } from "../../directory/storage-limits/limits.js";
import { requireRoomFor } from "../../directory/storage-limits/rows.js";
import type { Transaction } from "../../directory/transaction.js";
import { readRoute, writeRoute } from "../route.js";
import { auditEventOf, InvitationView, showInvitation } from "./view.js";

const LIFETIME_MS = 7 * DAY_MS;

export const createInvitation = writeRoute({
  method: "post",
  path: "/invitation/new",
  summary: "Make a link with which a user sets a password",
  input: fields({ user_id: Name, organization_id: optional(Name), team_id: optional(Name) }),
  output: fields({
    ...InvitationView.properties,
    link: Type.String({ description: "A path on this gateway's host, shown this once." }),
  }),
  secret: "link",
  actions: ["key:create", "user:create", "user:update"],
  async plan({ user_id, organization_id = null, team_id = null }, tx, { browser }) {
    const { database, masterKeyHash } = tx.services;
    const id = normalUserId(user_id);
    const confinement = await confinementFor(tx, id, { organization_id, team_id });
    const user =
      (await tx.work.user(id)) ?? (await tx.access.refuseKeyFor("user", "", await equivalentKey(tx, id, confinement)));
    await requireInviting(tx, user, confinement, (await passwordsOf(database, user)).live);
    if (organization_id !== null && organization_id !== confinement?.organization_id) {
      throw invalid("organization_id", "is not the organization of the team.");
    }

    const token = newToken();
    const invitation: Invitation = {
      id: randomUUID(),
      token_hash: hashSecret(token),
      user_id: user.id,
      user_account: user.account.id,
      membership_account: confinement ? membershipAccount(user, confinement) : null,
      inviter: holderOf(tx.caller, token, await masterKeyHash()),
      inviter_address: tx.access.request.address ?? null,
      inviter_headers: tx.access.request.headers ?? null,
      expires_at: tx.now + LIFETIME_MS,
      accepted_at: null,
      created_at: tx.now,
      created_by: tx.created.created_by,
    };
    const view = showInvitation(invitation, confinement);
    tx.work.attach({
      store: (knex) => insertInvitation(knex, invitation),
      audit: [{ ...auditEventOf(view), after: view }],
    });
    await requireRoomFor(tx, [INVITATIONS], { ...invitation });
    return { ...view, link: `${browser.basePath}/ui/invitation#${token}` };
  },
});

/** The team or organization that the request names, or else that of the key which the caller would issue the user. */
async function confinementFor(tx: Transaction, user_id: string, named: Payer): Promise<Confinement | undefined> {
  const { team_id, organization_id } = (named.team_id ?? named.organization_id) ? named : await drafted(tx, user_id);
  if (team_id !== null) {
    const team = (await tx.work.team(team_id)) ?? (await tx.access.refuseKeyFor("team", ""));
    return { kind: "team", team_id, organization_id: team.organization_id };
  }
  if (organization_id === null) return undefined;
  if (!(await tx.work.organization(organization_id))) await tx.access.refuseKeyFor("organization", "");
  return { kind: "organization", team_id, organization_id };
}

async function drafted(tx: Transaction, user_id: string): Promise<Payer> {
  const [user, place] = [await tx.work.user(user_id), { ...NOWHERE, user_id }];
  const request: Target = { type: "key", id: "", exists: true, place, user };
  const draft = await tx.access.draftKey(request, { requested: UNRESTRICTED });
  return draft.kind === "personal" ? NOWHERE : draft;
}

/** The built-in rules refuse an outsider first. Under others, the password must still not come out unconfined. */
function membershipAccount(user: User, { team_id, organization_id }: Confinement): string {
  const membership =
    team_id === null ? membershipOf(user, organization_id ?? "") : user.teams.find((held) => held.team_id === team_id);
  if (!membership) throw invalid("user_id", "is not a member there.");
  return membership.account.id;
}

export const invitationInfo = readRoute({
  method: "get",
  path: "/invitation/info",
  summary: "Read an invitation, without its link",
  input: fields({ invitation_id: Name }),
  output: InvitationView,
  actions: ["key:read"],
  answer: async ({ invitation_id }, tx) => (await load(tx, "key:read", invitation_id)).view,
});

export const removeInvitation = writeRoute({
  method: "post",
  path: "/invitation/delete",
  summary: "Withdraw an invitation. A password that was set with it stays",
  input: fields({ invitation_id: Name }),
  output: InvitationView,
  requestable: true,
  actions: ["key:delete"],
  async plan({ invitation_id }, tx) {
    const { invitation, view } = await load(tx, "key:delete", invitation_id);
    tx.work.attach({
      store: (knex) => deleteInvitation(knex, invitation),
      audit: [{ ...auditEventOf(view), before: view }],
    });
    return view;
  },
});

async function load(
  tx: Transaction,
  action: "key:read" | "key:delete",
  id: string,
): Promise<{ invitation: Invitation; view: InvitationView }> {
  const invitation = await findInvitation(tx.services.database, { id });
  const invitee = invitation && (await inviteeOf(tx, invitation));
  if (!invitation || !invitee) {
    return tx.access.refuseMissing(action, "key", "").catch((error: unknown) => {
      const isMissing = error instanceof RegogateError && error.type === "not_found_error";
      throw isMissing ? new RegogateError("not_found_error", "There is no such invitation.") : error;
    });
  }
  await tx.access.require(action, await equivalentKey(tx, invitee.user.id, invitee.confinement));
  return { invitation, view: showInvitation(invitation, invitee.confinement) };
}

/** Nothing once the user, or the membership that they were invited to, is gone. */
export async function inviteeOf(
  tx: Transaction,
  { user_id, user_account, membership_account }: Invitation,
): Promise<{ user: User; confinement: Confinement | undefined } | undefined> {
  const user = await tx.work.user(user_id);
  if (user?.account.id !== user_account) return undefined;
  const confinement = membership_account === null ? undefined : confinementOf(user, membership_account);
  return membership_account === null || confinement ? { user, confinement } : undefined;
}
