/** The gateway writes for programs and their authors. This rewords its sentences for whoever reads the console. */
import { builtInAction } from "../../../../shared/actions.js";
import { dateTime, fieldLabel, pluralize } from "../ui/format.js";

/** The label of a field on the screen, if there is one. */
export type LabelOf = (field: string) => string | undefined;

const TIMESTAMP = /\b\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)/g;
const RESET = /\bresets on (\d\d? [A-Z][a-z]+)( \d{4})?(?: at (\d\d:\d\d) UTC)?/g;

const SNAKE_CASE = /\b[a-z]+(_[a-z]+)+\b/g;
/** A team or a model may have an underscore in its name too. So such a word is a field only if it is known as one. */
const KNOWN_FIELD =
  /^(max_budget|soft_budget|budget_duration|budget_id|[rt]pm_limit|max_parallel_requests|model_(max_budget|[rt]pm_limit)|temp_budget_(increase|expiry)|allowed_routes|(dis)?allowed_tools|object_permission|team_member_permissions|sso_user_id|user_(email|role)|expires_at|base_model)$/;
/** Where the rules name the fields that need a right, whichever those are. */
const GUARDED_FIELDS = /(?<=\b(Setting|Changing) )\w+((, | and )\w+)*(?= needs\b)/g;

const PHRASES: [RegExp, string][] = [
  // LiteLLM's clients look for this opening. The sentence after it says whose budget.
  [/^Budget has been exceeded\. (?=\S)/, ""],
  [/\bwith this alias already\.$/, "with this name already. Choose another."],
  [/\b([rt]pm_limit|max_parallel_requests) of (?=\d)/g, "limit of "],
  [/(?<=reached (its|your|their) )([rt]pm_limit|max_parallel_requests)/g, "rate limit"],
  [/ in model_info\b| \(regogate\.storage_limits\.\w+\)/g, ""],
  [/(?<=with its )api_base\b/g, "address"],
  [/\bas an org_admin\b/g, "as its admin"],
  [/must be sent again, or be null/g, "must be entered again, or removed"],
  [/\/\w+\/new makes one/g, "Create it first"],
];

export function plainWords(message: string, labelOf?: LabelOf): string {
  const quote = (path: string): string => {
    const field = path.replace(/\[\d+\]/g, "").replace(/^.*\./, "");
    return `“${labelOf?.(path) ?? labelOf?.(field) ?? fieldLabel(field)}”`;
  };
  return PHRASES.reduce((text, [phrase, plain]) => text.replace(phrase, plain), withRightsInWords(inLocalTime(message)))
    .replace(/`([a-z][\w.[\]]*)`/g, (_, path: string) => quote(path))
    .replace(GUARDED_FIELDS, (fields) => fields.replace(/\b(?!and\b)\w+/g, (field) => quote(field)))
    .replace(SNAKE_CASE, (word) => (KNOWN_FIELD.test(word) || labelOf?.(word) ? quote(word) : word));
}

function inLocalTime(message: string): string {
  return message
    .replace(TIMESTAMP, (time) => dateTime(time))
    .replace(RESET, (whole, day: string, year: string | undefined, time: string | undefined) => {
      const inYear = (of: string | number): number => Date.parse(`${day} ${of} ${time ?? "00:00"} UTC`);
      const at = inYear(year ?? new Date().getUTCFullYear());
      // The gateway leaves out a year that goes without saying, and a stored refusal may be old.
      const style = { year: year ? "numeric" : undefined, month: "short", day: "numeric" } as const;
      const local = new Date(at).toLocaleString("en-US", { ...style, hour: "numeric", minute: "2-digit" });
      return Number.isNaN(at) ? whole : `resets on ${local}`;
    })
    .replace(/\bin (\d+) seconds\b/g, (_, seconds: string) => {
      const wait = Number(seconds);
      return `in ${wait < 60 ? pluralize(wait, "second") : pluralize(Math.ceil(wait / 60), "minute")}`;
    });
}

const VERBS: Record<string, string> = {
  read: "see",
  update: "edit",
  set_limits: "set the limits of",
  set_role: "set the roles of",
  manage_members: "manage the members of",
  invoke: "call",
};

const NOUNS: Record<string, string> = { spend: "spend", audit: "the audit log", mcp: "tools" };

/** `team:read` reads as "the right to see teams". An action of the deployment's own keeps its name. */
function withRightsInWords(message: string): string {
  return message.replace(
    /\b([a-z]+):([a-z_]+)\b( on the \1\b)?/g,
    (whole, noun: string, verb: string, onOne: string | undefined) => {
      if (!builtInAction(`${noun}:${verb}`)) return whole;
      return `the right to ${VERBS[verb] ?? verb} ${onOne ? `this ${noun}` : (NOUNS[noun] ?? `${noun}s`)}`;
    },
  );
}
