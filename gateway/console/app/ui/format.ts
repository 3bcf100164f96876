import { DAY_MS } from "../../../../shared/period.js";

const DOLLARS = { style: "currency", currency: "USD" } as const;
const CENTS = new Intl.NumberFormat("en-US", DOLLARS);
const FRACTIONS = new Intl.NumberFormat("en-US", { ...DOLLARS, maximumFractionDigits: 4 });
const ALIGNED = new Intl.NumberFormat("en-US", { ...DOLLARS, minimumFractionDigits: 4 });
const TINY = new Intl.NumberFormat("en-US", { ...DOLLARS, maximumSignificantDigits: 2 });

/** One call costs far less than a cent, and must not read as free. */
export function money(dollars: number): string {
  if (dollars === 0 || dollars >= 0.1) return CENTS.format(dollars);
  return (dollars < 0.001 ? TINY : FRACTIONS).format(dollars);
}

/** For a column of single calls, whose decimal points should line up. */
export function cost(dollars: number): string {
  return (dollars > 0 && dollars < 0.0001 ? TINY : ALIGNED).format(dollars);
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function pluralize(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function day(time: string | number): string {
  return new Date(time).toLocaleDateString("en-US", { dateStyle: "medium" });
}

/** In the reader's time zone. */
export function dateTime(time: string | number): string {
  return new Date(time).toLocaleString("en-US", { dateStyle: "medium", timeStyle: "short" });
}

/** Without the year, where that leaves no doubt. */
export function shortDateTime(time: string): string {
  const isNear = Math.abs(Date.parse(time) - Date.now()) < 180 * DAY_MS;
  const style = { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" } as const;
  return isNear ? new Date(time).toLocaleString("en-US", style) : dateTime(time);
}

/** `org_admin` reads as "Org admin". */
export function humanize(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

const FIELD_LABELS = new Map(
  Object.entries({
    alias: "Name",
    max_budget: "Budget",
    soft_budget: "Alert at",
    budget_duration: "Budget period",
    rpm_limit: "Requests a minute",
    tpm_limit: "Tokens a minute",
    max_parallel_requests: "Calls at once",
    temp_budget_increase: "Temporary raise",
    temp_budget_expiry_ms: "Raise ends",
    expires_at: "Expires",
    previous_until: "Old secret works until",
    user_id: "User",
    team_id: "Team",
    organization_id: "Organization",
    issued_with: "Issued with the key",
    max_budget_in_team: "Budget",
    max_budget_in_organization: "Budget",
    budget_id: "Shared budget",
    model_max_budget: "Budget for a model",
    model_rpm_limit: "Requests a minute for a model",
    model_tpm_limit: "Tokens a minute for a model",
    temp_budget_expiry: "Raise ends",
    user_email: "Email",
    user_role: "Role",
    sso_user_id: "Id at the identity provider",
    object_permission: "Tools",
    team_member_permissions: "Member permissions",
  }),
);

/** What people call a field of the API. */
export function fieldLabel(field: string): string {
  return FIELD_LABELS.get(field) ?? (field.endsWith("_alias") ? "Name" : humanize(field));
}

const PERIODS: Record<string, string> = {
  "1h": "hourly",
  "1d": "daily",
  "7d": "weekly",
  "1w": "weekly",
  "30d": "monthly",
  "1mo": "monthly",
};

const UNITS: Record<string, string> = { s: "second", m: "minute", h: "hour", d: "day", w: "week", mo: "month" };

export function period(duration: string): string {
  const unit = UNITS[duration.replace(/^\d+/, "")];
  return PERIODS[duration] ?? `every ${unit ? pluralize(parseInt(duration), unit) : duration}`;
}

export function exactTime(time: string): string {
  return new Date(time).toLocaleString("en-US", { dateStyle: "medium", timeStyle: "medium" });
}

/** For an expiry, whether it is past or ahead. */
export function until(time: string | null): string | null {
  return time && `${Date.parse(time) > Date.now() ? "Until" : "Since"} ${shortDateTime(time)}`;
}
