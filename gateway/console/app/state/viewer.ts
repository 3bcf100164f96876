/** Who is signed in, and where the policy lets them act. */
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Action } from "../../../../shared/actions.js";
import { api, Failure } from "../api/client.js";
import { PLATFORM, withPermissions } from "../api/permissions.js";
import type { Policy, Resource, Session, User } from "../api/types.js";

/** The actions that decide which pages and which "New" buttons there are. */
const SHAPING = [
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
  "spend:read",
  "audit:read",
] as const satisfies Action[];

type Shaping = (typeof SHAPING)[number];

export interface Viewer {
  session: Session;
  /** Nothing for the master key, for a service key, and for someone who may not read themselves. */
  user: User | undefined;
  policy: Policy;
  /** Among the platform and the viewer's own organizations and teams, those in which they hold the action. */
  placesFor(action: Shaping): Resource[];
  anywhere(action: Shaping): boolean;
  onPlatform(action: Shaping): boolean;
}

/** `null` when nobody is signed in. */
export async function loadViewer(): Promise<Viewer | null> {
  const session = await api("get /auth/session", {}).catch((error: unknown) => {
    if (error instanceof Failure && error.status === 401) return null;
    throw error;
  });
  if (!session) return null;
  const [user, policy] = await Promise.all([
    session.user_id === null ? undefined : ownUser(),
    api("get /policy/info", {}),
  ]);
  const own: Resource[] = [
    PLATFORM,
    ...(user?.organization_memberships ?? []).map(({ organization_id: id }) => ({ type: "organization" as const, id })),
    ...(user?.teams ?? []).map((id) => ({ type: "team" as const, id })),
  ];
  const places = await withPermissions(own, [...SHAPING], (place) => place);
  const placesFor = (action: Shaping): Resource[] =>
    places.filter(({ may }) => may(action)).map(({ type, id }) => ({ type, id }));
  return {
    session,
    user,
    policy,
    placesFor,
    anywhere: (action) => placesFor(action).length > 0,
    onPlatform: (action) => placesFor(action).some(({ type }) => type === "platform"),
  };
}

/** A custom platform role need not hold `user:read`. */
function ownUser(): Promise<User | undefined> {
  return api("get /v2/user/info", {}).catch((error: unknown) => {
    if (error instanceof Failure && error.status === 403) return undefined;
    throw error;
  });
}

/** The credential reaches one organization or team, and not all that its user may do. */
export function isConfined({ key_kind }: Session): boolean {
  return key_kind === "team" || key_kind === "organization";
}

export const ViewerContext = createContext<Viewer | null>(null);

export function useViewer(): Viewer {
  const viewer = useContext(ViewerContext);
  if (!viewer) throw new Error("This part of the console needs someone to be signed in.");
  return viewer;
}
