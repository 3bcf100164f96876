import type { SidecarRoute } from "./route.js";

export interface Routed {
  /** The route's name, which holds nothing of the caller's. Both are missing when no route takes the path. */
  name?: string;
  route?: SidecarRoute;
  /** Without the path of the public URL. */
  path: string;
  query: string;
}

export type SidecarRouter = (url?: string) => Routed;

/** The path of the public URL, without a slash at its end. */
export function basePath(publicUrl: string | undefined): string {
  return publicUrl === undefined ? "" : new URL(publicUrl).pathname.replace(/\/+$/, "");
}

/**
 * Each of `subtrees` also takes the paths below it. Every route answers under `base` too, so that a proxy in front may
 * strip that or leave it.
 */
export function createRouter(
  exact: Record<string, SidecarRoute>,
  subtrees: Record<string, SidecarRoute>,
  base: string,
): SidecarRouter {
  const [routes, roots] = [new Map(Object.entries(exact)), Object.entries(subtrees)];

  function find(path: string, query: string): Routed {
    const [name, route] = routes.has(path)
      ? [path, routes.get(path)]
      : (roots.find(([root]) => isWithin(path, root)) ?? []);
    return { name, route, path, query };
  }

  return (url = "/") => {
    const mark = url.indexOf("?");
    const [path, query] = mark < 0 ? [url, ""] : [url.slice(0, mark), url.slice(mark + 1)];
    const direct = find(path, query);
    return !direct.route && isWithin(path, base) ? find(path.slice(base.length), query) : direct;
  };
}

function isWithin(path: string, root: string): boolean {
  return path.startsWith(root) && (path[root.length] ?? "/") === "/";
}
