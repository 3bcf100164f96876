import type { IgnoredSetting } from "../ignored.js";

const LISTS = ["callbacks", "success_callback", "failure_callback"];
const OTEL = "otel";

/** Whether the setting is one of LiteLLM's lists of callbacks, with `otel` in it. No schema has those lists. */
export function namesOtel({ path: [section, name], value }: IgnoredSetting): boolean {
  const isList = section === "litellm_settings" && LISTS.includes(String(name));
  return isList && [value].flat().includes(OTEL);
}

/** What is still ignored of a setting, now that the `otel` callback is followed. */
export function withoutOtel(setting: IgnoredSetting): IgnoredSetting[] {
  if (!namesOtel(setting)) return [setting];
  return [setting.value].flat().every((callback) => callback === OTEL) ? [] : [{ ...setting, except: OTEL }];
}
