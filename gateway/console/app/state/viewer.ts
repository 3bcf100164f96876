/** Who is signed in, and where the policy lets them act. */
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Action } from "../../../../shared/actions.js";
import { api, ApiError, type PolicyInfo, type ResourceQuery, type SessionView, type UserInfo } from "../api/client.js";
import { PLATFORM, withPermissions } from "../api/permissions.js";

/** The actions that decide which pages and which "New" buttons there are. */
const MENU_ACTIONS = [
  "organization:create",
  "organization:read",
  "team:create",
  "team:read",
  "team:set_limits",
  "user:create",
  "user:read",
  "user:set_role",
  "key:read",
  "key:set_limits",
  "key:rotate",
  "spend:read",
  "audit:read",
  "model:manage",
  "mcp:manage",
  "budget:manage",
  "customer:manage",
] as const satisfies Action[];

type MenuAction = (typeof MENU_ACTIONS)[number];

export interface Viewer {
  session: SessionView;
  /** Nothing for the master key, for a service key, and for someone who may not read themselves. */
  user: UserInfo | undefined;
  policy: PolicyInfo;
  /** Among the platform and the viewer's own or granted organizations and teams, those in which they hold the action. */
  placesFor(action: MenuAction): ResourceQuery[];
  anywhere(action: MenuAction): boolean;
  aboveTeams(action: MenuAction): boolean;
  onPlatform(action: MenuAction): boolean;
}

export async function loadViewer(session: SessionView): Promise<Viewer> {
  const [user, policy] = await Promise.all([
    // A custom platform role need not hold `user:read`.
    session.user_id === null ? undefined : api("get /v2/user/info", {}).catch(ignoreStatus(403)),
    api("get /policy/info", { include_may_call: true }),
  ]);
  const own: ResourceQuery[] = [
    PLATFORM,
    ...(user?.organization_memberships ?? []).map(({ organization_id: id }) => ({ type: "organization" as const, id })),
    ...(user?.teams ?? []).map((id) => ({ type: "team" as const, id })),
  ];
  const granted = (policy.grants ?? []).flatMap(({ scope: type, id }) => (id === null ? [] : [{ type, id }]));
  const distinct = new Map([...own, ...granted].map((place) => [`${place.type} ${place.id}`, place]));
  const places = await withPermissions([...distinct.values()], [...MENU_ACTIONS], (place) => place);
  const placesFor = (action: MenuAction): ResourceQuery[] =>
    places.filter(({ may }) => may(action)).map(({ type, id }) => ({ type, id }));
  return {
    session,
    user,
    policy,
    placesFor,
    anywhere: (action) => placesFor(action).length > 0,
    aboveTeams: (action) => placesFor(action).some(({ type }) => type !== "team"),
    onPlatform: (action) => placesFor(action).some(({ type }) => type === "platform"),
  };
}

function ignoreStatus(status: number): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof ApiError && error.status === status)) throw error;
  };
}

/**
 * A role that a rule grants manages members and keys, but adds no member and issues nobody a key. `lasting` is whether the
 * viewer holds an action that no such role gives.
 */
export function hasStoredRole({ policy }: Viewer, lasting: boolean): boolean {
  return lasting || !policy.grants;
}

export function signedInName({ user_alias, user_email, user_id, key_id }: SessionView): string {
  return user_alias ?? user_email ?? user_id ?? (key_id ? "Service key" : "Master key");
}

/** The credential reaches one organization or team, and not all that its user may do. */
export function isConfined({ key_kind }: SessionView): boolean {
  return key_kind === "team" || key_kind === "organization";
}

export const ViewerContext = createContext<Viewer | null>(null);

export function useViewer(): Viewer {
  const viewer = useContext(ViewerContext);
  if (!viewer) throw new Error("This part of the console needs someone to be signed in.");
  return viewer;
}
