import { isEmail } from "./names.js";
import { parseDuration } from "./period.js";

const UNITS = "a whole number followed by s, m, h, d, w or mo, such as 30d";

/** The kinds of text that the admin API takes, each with what an error says of it. */
export const FORMATS: Record<string, { test: (text: string) => boolean; must: string }> = {
  name: {
    test: (text) => text.trim() !== "" && !/\p{Cc}/u.test(text),
    must: "not be blank or contain control characters",
  },
  email: { test: (text) => isEmail(text) && !/\p{Cc}/u.test(text.trim()), must: "be an email address" },
  period: { test: (text) => parseDuration(text) !== undefined, must: `be ${UNITS}` },
  lifetime: {
    test: (text) => text === "-1" || parseDuration(text) !== undefined,
    must: `be ${UNITS}, or -1 for never`,
  },
  route: {
    test: (text) => /^(\/[\w./{}-]*\*?|(llm_api|openai|management|info)_routes)$/.test(text),
    must: "be a path, or one of llm_api_routes, openai_routes, management_routes and info_routes",
  },
  secret: {
    test: (text) => /^sk-[!-~]{13,253}$/.test(text),
    must: "start with sk- and have 16 to 256 printable ASCII characters, without spaces",
  },
  moment: { test: (text) => parseMoment(text) !== undefined, must: "be a date such as 2025-01-31, or a date and time" },
};

/** An ISO 8601 date, or date and time, in UTC unless it names an offset. */
export function parseMoment(text: string): number | undefined {
  const [, date, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const moment = Date.parse(`${date}T${time}${zone}`);
  // Date.parse rolls the 30th of February over into March.
  const isRealDay = !Number.isNaN(moment) && new Date(`${date}T00:00Z`).toISOString().slice(0, 10) === date;
  return isRealDay ? moment : undefined;
}
