/** The address is the state of every page: ids, tabs, searches and sort orders can all be bookmarked. */
import { BASE_PATH } from "./base-path.js";
import { createStore } from "./store.js";

type AddressParams = Record<string, string | null | undefined>;

const HOME = `${BASE_PATH}/ui/`;

const address = createStore(new URL(location.href));

/** An id goes in the query, where no character of it has a meaning, unlike `..` in a path. */
export function href(page: string, params: AddressParams = {}): string {
  const query = new URLSearchParams(Object.entries(params).flatMap(([name, value]) => (value ? [[name, value]] : [])));
  return `${HOME}${page}${query.size > 0 ? `?${query.toString()}` : ""}`;
}

export function navigate(to: string, how: "push" | "replace" = "push"): void {
  history[`${how}State`](null, "", to);
  address.set(new URL(location.href));
}

export function usePage(): string {
  return pageOf(address.use());
}

export function useParams(): URLSearchParams {
  return address.use().searchParams;
}

export function setParams(changed: AddressParams): void {
  const url = address.get();
  navigate(href(pageOf(url), { ...Object.fromEntries(url.searchParams), ...changed }), "replace");
}

function pageOf({ pathname }: URL): string {
  return pathname.slice(HOME.length).replace(/\/$/, "");
}

/** Makes plain links within the console, and the back button, work without a new page load. */
export function followLinks(): void {
  addEventListener("popstate", () => address.set(new URL(location.href)));
  addEventListener("click", (event) => {
    const to = event.target instanceof Element ? event.target.closest("a")?.getAttribute("href") : undefined;
    if (!to?.startsWith(HOME) || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  });
}
