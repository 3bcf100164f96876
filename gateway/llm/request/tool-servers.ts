/** The addresses of the MCP servers that a call asks the provider to use. */
import { isObject } from "../../../shared/json.js";
import { comparableUrl } from "../../../shared/url.js";
import type { Fields } from "../fields.js";

/** For each list of a request, the field in which an item has a server's address. */
export const ADDRESS_FIELDS = new Map([
  ["tools", "server_url"],
  ["mcp_servers", "url"],
]);

/** For parameters that are supposed, and so were not read from a call. Only the addresses are changed. */
export function withComparableAddresses(params: Fields): Fields {
  const result = { ...params };
  for (const [list, field] of ADDRESS_FIELDS) {
    const items: unknown = params[list];
    if (!Array.isArray(items)) continue;
    result[list] = items.map((item: unknown) =>
      isObject(item) && (item[field] ?? null) !== null ? { ...item, [field]: comparableUrl(item[field]) } : item,
    );
  }
  return result;
}
