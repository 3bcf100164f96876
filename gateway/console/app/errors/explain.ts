/** Any failure, as what happened and what to do next. */
import { ApiError } from "../api/client.js";
import { fieldLabel } from "../ui/format.js";
import { plainWords, type LabelOf } from "./plain-words.js";

export interface Explanation {
  what: string;
  /** Nothing if `what` says it already. */
  next: string | undefined;
  isRefusal: boolean;
  /** The same request may work a moment later. */
  isTransient: boolean;
  /** The reason codes and the request's id, with which an admin finds it under Calls or in the log. */
  references: string[];
}

const HAS_NEXT_STEP =
  /(^|[.;,] |\bor )(try again|ask|check|choose|sign in|reload|close this|create|send it again|issue a new|change it)\b| can (raise|unblock|extend|add|allow|set|undo)\b/i;

const ASK_ADMIN = "Ask an admin to do it, or to give you a role that allows it.";
const SIGN_IN_WIDER = "Sign in another way, or ask an admin to do it.";

const BY_CODE = new Map(
  Object.entries({
    wrong_password: "Check both, and try again.",
    unknown_principal: "Check that you copied all of it, or ask an admin for a new key.",
    session_changed: "Check whose name the menu shows, and try again.",
    invitation_used: "Sign in with the password that was chosen then.",
    not_granted: ASK_ADMIN,
    read_only: ASK_ADMIN,
    key_scope: SIGN_IN_WIDER,
    route_not_allowed: SIGN_IN_WIDER,
    self_approval: "Ask another admin to decide it.",
    member_of_other_organization: "Ask a platform admin to add them.",
    owner_not_member: "Add them as a member first.",
    no_payer: "Choose who pays, or ask an admin to add you to a team.",
    cross_site_request: "Tell whoever runs the gateway.",
  }),
);

const BY_STATUS: Record<number, string> = {
  400: "Change what you entered, and try again.",
  401: "Sign in again, or ask an admin.",
  403: "If you need this, ask an admin.",
  404: "It may have just been deleted or renamed. Reload the page to see what is there now.",
  409: "Change what you entered, or reload the page to see what is there now.",
  413: "Send less at once.",
  422: "Correct it, and try again.",
  429: "Try again in a moment.",
};

export function explain(error: unknown, labelOf?: LabelOf): Explanation {
  const { status, body } =
    error instanceof ApiError ? error : new ApiError(0, { message: "The console failed. Reload the page to go on." });
  const codes = [...new Set(body.reasons?.map(({ code }) => code))];
  const faulty = body.param?.split(".").at(-1);
  const label: LabelOf = (field) => labelOf?.(field) ?? (field === faulty ? fieldLabel(field) : undefined);
  const what = plainWords(body.message, label);
  const next =
    codes.map((code) => BY_CODE.get(code)).find(Boolean) ??
    BY_STATUS[status] ??
    "Try again. If it keeps failing, tell whoever runs the gateway.";
  return {
    what,
    next: HAS_NEXT_STEP.test(what) ? undefined : next,
    isRefusal: status === 403,
    isTransient: status === 0 || status === 408 || status === 429 || status >= 500,
    references: [...codes, ...(body.request_id ? [`Request ${body.request_id}`] : [])],
  };
}

/** The session is over, and signing in again is all it takes. A blocked team, say, would refuse that too. */
export function hasRunOut(error: unknown): boolean {
  const code = error instanceof ApiError ? error.body.reasons?.[0]?.code : undefined;
  return code === "session_ended" || code === "missing_credential" || code === "unknown_principal";
}
