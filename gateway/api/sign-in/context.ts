import type { RouteContext } from "../../http/route.js";
import type { ApiServices } from "../route.js";

export type SignInContext = RouteContext<ApiServices, true>;

/** Anyone can cause writes on the sign-in routes, which must not crowd out those of the admin API. */
export const SIGN_IN = { section: "Sign-in", queue: { what: "people signing in", running: 96, waiting: 512 } };
