/** How a refusal speaks of places, people, money and time. */
import type { Chain } from "../../shared/caller.js";
import type { HolderLevel } from "../../shared/levels.js";
import { dollarText, type Nanos } from "../../shared/money.js";
import { DAY_MS } from "../../shared/period.js";

/** The caller's team and organization, as a message calls them. */
export type PlaceNames = Record<"team" | "organization", string>;

export const UNNAMED: PlaceNames = { team: "the team", organization: "the organization" };

/** People know a place by its alias. */
export function placeNames({ team, organization }: Chain): PlaceNames {
  const nameOf = (level: keyof PlaceNames, place: Chain["team" | "organization"]): string =>
    place ? `${UNNAMED[level]} ${place.alias || place.id}` : UNNAMED[level];
  return { team: nameOf("team", team), organization: nameOf("organization", organization) };
}

export const PLATFORM_ADMIN = "A platform admin";

/**
 * Whom to ask to loosen what is set at a level, under the built-in roles. It is advice and grants nothing, so a custom
 * role that can do the same only adds to those who could be asked.
 */
export function adminOf(level: HolderLevel, { key, team, organization }: Chain, names: PlaceNames): string {
  const ofOrganization = organization ? `An admin of ${names.organization}` : PLATFORM_ADMIN;
  switch (level) {
    case "key":
      if (key?.kind === "personal") return PLATFORM_ADMIN;
      return team ? `An admin of ${names.team}` : ofOrganization;
    case "team_member":
      return "An admin of that team";
    case "team":
      return ofOrganization;
    case "organization_member":
      return "An admin of that organization";
    case "organization":
    case "user":
    case "customer":
      return PLATFORM_ADMIN;
    case "platform":
      return "The gateway's operator";
  }
}

/** To the cent, or as exactly as the budget beside it is set. An amount that would round to nothing is given in full. */
export function dollars(amount: Nanos, budget: Nanos = amount): string {
  const fractionOf = (nanos: Nanos): string => (dollarText(nanos).split(".")[1] ?? "").padEnd(2, "0");
  const unit = 10n ** BigInt(9 - fractionOf(budget).length);
  const rounded = ((amount + unit / 2n) / unit) * unit || amount;
  return `$${String(rounded / 10n ** 9n).replace(/\B(?=(\d{3})+$)/g, ",")}.${fractionOf(rounded)}`;
}

const MONTHS = "January February March April May June July August September October November December".split(" ");

/** A time to come, as in "in 40 seconds", "on 4 March, in 9 hours" or "on 1 January". Dates are those of UTC. */
export function when(time: number, now: number): string {
  const [date, left] = [new Date(time), time - now];
  const year = left > 300 * DAY_MS ? ` ${date.getUTCFullYear()}` : "";
  const day = `on ${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}${year}`;
  const isMidnight = time % DAY_MS === 0;
  if (left <= DAY_MS) return isMidnight ? `${day}, in ${span(left)}` : `in ${span(left)}`;
  return isMidnight ? day : `${day} at ${date.toISOString().slice(11, 16)} UTC`;
}

/** Rounded up, so that nobody is told to come back too early. */
function span(ms: number): string {
  const [unit, length] = ms > 7_200_000 ? ["hour", 3_600_000] : ms > 120_000 ? ["minute", 60_000] : ["second", 1000];
  const count = Math.max(1, Math.ceil(ms / length));
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}
