import type { RouteContext } from "../../http/route.js";
import type { ApiServices } from "../route.js";

export type SignInContext = RouteContext<ApiServices, true>;

/** Anyone can cause writes on the sign-in routes, which must not crowd out those of the admin API. */
export const SIGN_IN = { section: "Sign-in", queue: { what: "people signing in", running: 96, waiting: 512 } };

/** What the console's sign-in page sends before it has a session. */
export const FROM_SIGN_IN_PAGE = { ...SIGN_IN, method: "post", fromConsole: true, public: true } as const;
