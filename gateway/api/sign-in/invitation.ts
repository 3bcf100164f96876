import { Type } from "@sinclair/typebox";
import { acceptInvitation, findInvitation, type Invitation } from "../../../db/sign-in/invitations.js";
import { storePassword, type Password } from "../../../db/sign-in/passwords.js";
import { assertStanding, loadCaller, loadPayer } from "../../../shared/caller.js";
import { displayName } from "../../../shared/display-names.js";
import type { User } from "../../../shared/entities.js";
import { invalid, RegogateError, unauthenticated } from "../../../shared/errors.js";
import { normalUserId } from "../../../shared/names.js";
import type { Confinement } from "../../../shared/policy-input.js";
import { fields, Flag, Name, nullable, optional, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { hashSecret } from "../../../shared/secrets.js";
import { NOWHERE } from "../../../shared/target.js";
import { claimantOf } from "../../auth/holders.js";
import { passwordsOf, principalOf } from "../../auth/passwords.js";
import { throttled } from "../../auth/throttle.js";
import { requireInviting } from "../../directory/invitations/rights.js";
import { transact, type Services, type Transaction } from "../../directory/transaction.js";
import { factsOf } from "../../http/request-facts.js";
import { callerAddress, requestId, unknownParty } from "../../http/request.js";
import { createInvitation, inviteeOf } from "../invitations/routes.js";
import { auditEventOf, showInvitation } from "../invitations/view.js";
import { route } from "../route.js";
import { beginWithPassword, Credential, FROM_SIGN_IN_PAGE, SessionView, type SignInContext } from "./session.js";

const PATH = "/onboarding/claim_token";
const MIN_LENGTH = 8;

export const claimInvitation = route({
  ...FROM_SIGN_IN_PAGE,
  path: PATH,
  summary: "Set a password with an invitation's token, and sign in",
  input: fields({ invitation_link: Credential, password: Credential, user_id: optional(Name) }),
  output: SessionView,
  async handle({ invitation_link, password, user_id }, context) {
    if (Array.from(password).length < MIN_LENGTH)
      throw invalid("password", `must have at least ${MIN_LENGTH} characters.`);
    return withInvitation(context, invitation_link, async (invitation, asInviter) => {
      if (user_id && normalUserId(user_id) !== invitation.user_id) throw invalidInvitation();
      const hash = hashingOf(context, invitation.user_id, password);
      const stored = await asInviter((tx, current) => stageClaim(tx, current, hash));
      return beginWithPassword(context, invitation.user_id, stored);
    });
  },
});

export const inviteeInfo = route({
  ...FROM_SIGN_IN_PAGE,
  path: "/onboarding/info",
  summary: "Tell whom an invitation's token is for, or why it can't be used",
  input: fields({ invitation_link: Credential }),
  output: fields({
    ...Type.Pick(SessionView, ["user_email", "user_alias"]).properties,
    user_id: Text,
    place_name: nullable(Type.String({ description: "Of the team or organization that the password is confined to" })),
    replaces_password: Flag,
    adds_password: Type.Boolean({
      description: "They keep one for another team or organization, and this one must differ",
    }),
    expires_at: Timestamp,
  }),
  handle: ({ invitation_link }, context) =>
    withInvitation(context, invitation_link, (_, asInviter) =>
      asInviter(async (tx, invitation) => {
        const { user, confinement, live } = await claimable(tx, invitation);
        const { team, organization } = await loadPayer(tx.work, confinement ?? NOWHERE);
        const place = team ? displayName("team", team) : organization && displayName("organization", organization);
        return {
          user_id: user.id,
          user_email: user.email,
          user_alias: user.alias,
          place_name: place ?? null,
          replaces_password: live.length > 0 && !confinement,
          adds_password: live.length > 0 && confinement !== undefined,
          expires_at: timestamp(invitation.expires_at),
        };
      }),
    ),
});

type AsInviter = <T>(plan: (tx: Transaction, invitation: Invitation) => Promise<T>) => Promise<T>;

/** Every use of a token that fails counts as a failed sign-in. */
function withInvitation<T>(
  { request, services }: SignInContext,
  link: string,
  use: (invitation: Invitation, asInviter: AsInviter) => Promise<T>,
): Promise<T> {
  const token = link.trim().replace(/^.*#/s, "");
  return throttled(services.database, { method: "invitation", address: callerAddress(request) }, async () => {
    const invitation = await pending(services, token);
    return use(invitation, async (plan) => {
      const principal = claimantOf(invitation.inviter, token, await services.masterKeyHash());
      if (!principal) throw withdrawn();
      // The invitee has no rights yet, so the policy is asked what it was asked when the invitation was made.
      const [address, headers] = [invitation.inviter_address ?? undefined, invitation.inviter_headers ?? undefined];
      const origin = { request_id: requestId(request), address, headers, route: createInvitation.path };
      const author = { changed_by: invitation.user_id, route: PATH };
      const { trail } = factsOf(request);
      return transact(
        services,
        { principal, actions: ["key:create"], origin, client: request.socket, trail, author },
        async (tx) => plan(tx, await pending(services, token)),
      );
    });
  });
}

async function pending({ database }: Services, token: string): Promise<Invitation> {
  const invitation = await findInvitation(database, { token_hash: hashSecret(token) });
  if (!invitation) throw invalidInvitation();
  if (invitation.accepted_at !== null) throw unauthenticated("invitation_used", "This invitation has been used.");
  if (invitation.expires_at > Date.now()) return invitation;
  throw unauthenticated("invitation_expired", "This invitation has expired. Ask for a new one.");
}

/** The caller here is the inviter, who must still be able to make this invitation. */
async function claimable(
  tx: Transaction,
  invitation: Invitation,
): Promise<{ user: User; confinement: Confinement | undefined } & Record<"stored" | "live", Password[]>> {
  const invitee = await inviteeOf(tx, invitation);
  if (!invitee) throw invalidInvitation();
  const { user, confinement } = invitee;
  assertStanding(await loadCaller(tx.work, principalOf(user.id, invitation)));
  const { stored, live } = await passwordsOf(tx.services.database, user);
  try {
    assertStanding(tx.caller);
    await requireInviting(tx, user, confinement, live);
  } catch (error) {
    // The reasons are about the inviter, and not the invitee's to read.
    throw error instanceof RegogateError && [401, 403, 404].includes(error.status) ? withdrawn() : error;
  }
  return { user, confinement, stored, live };
}

/** The hash of a new password, given those that its user keeps. */
type HashBeside = (kept: Password[]) => Promise<string>;

/** Whoever knows one of a user's passwords must gain nothing by another. So they differ, and each opens its own place. */
function hashingOf({ request, services }: SignInContext, name: string, password: string): HashBeside {
  const { database, passwords } = services;
  const party = unknownParty(request, name);
  const hashBeside: HashBeside = async (kept) => {
    const guess = { method: "password", address: callerAddress(request), name, isGuess: true } as const;
    if (kept.length > 0 && (await throttled(database, guess, () => passwords.find(password, kept, party)))) {
      throw invalid("password", "is the one that you have for another team or organization. Choose a different one.");
    }
    return passwords.hash(password, party, kept[0]?.hash);
  };
  // A plan may run several times.
  const made = new Map<string, Promise<string>>();
  return (kept) => {
    const hashes = kept.map(({ hash }) => hash).join();
    const hashing = made.get(hashes) ?? hashBeside(kept);
    made.set(hashes, hashing);
    return hashing;
  };
}

async function stageClaim(tx: Transaction, invitation: Invitation, hash: HashBeside): Promise<Password> {
  const { confinement, stored, live } = await claimable(tx, invitation);
  const [kept, replaced] = confinement ? [live, stored.filter((one) => !live.includes(one))] : [[], stored];
  const { user_account, membership_account } = invitation;
  const next = { user_account, membership_account, invitation_id: invitation.id, hash: await hash(kept) };
  const before = showInvitation(invitation, confinement);
  const after = showInvitation({ ...invitation, accepted_at: tx.now }, confinement);
  tx.work.attach({
    store: (knex) => [acceptInvitation(knex, invitation.id, tx.now), ...storePassword(knex, next, stored, replaced)],
    audit: [{ ...auditEventOf(before), before, after }],
  });
  return next;
}

function invalidInvitation(): RegogateError {
  return unauthenticated("invitation_invalid", "This invitation is not known. Check the link, or ask for a new one.");
}

function withdrawn(): RegogateError {
  return unauthenticated(
    "invitation_withdrawn",
    "Whoever made this invitation may no longer do so. Ask for a new one.",
  );
}
