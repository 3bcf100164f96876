import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { api, ApiError, rejections } from "../api/client.js";
import { changes, refresh } from "../state/load.js";
import { href, navigate, usePage } from "../state/location.js";
import { theme } from "../state/preferences.js";
import { loadViewer, ViewerContext, type Viewer } from "../state/viewer.js";
import { Overlays } from "../ui/dialog.js";
import { Form } from "../ui/form.js";
import { ErrorNotice, Skeleton } from "../ui/states.js";
import { Shell } from "./shell.js";
import { Invitation, SignedOutPage, SignIn } from "./sign-in.js";

interface SignInState {
  /** `undefined` until it is known, and `null` when nobody is signed in. */
  viewer?: Viewer | null;
  /** The session ended without the viewer's asking. */
  hasEnded?: boolean;
  error?: unknown;
}

export function App(): VNode {
  const [{ viewer, hasEnded = false, error }, setState] = useState<SignInState>({});
  const [page, chosenTheme] = [usePage(), theme.use()];
  const latest = useRef(0);
  useLayoutEffect(() => void (document.documentElement.dataset.theme = chosenTheme ?? ""), [chosenTheme]);

  async function identify(): Promise<Viewer | null> {
    const turn = ++latest.current;
    const found = await loadViewer();
    if (turn === latest.current)
      setState((was) => ({ viewer: found, hasEnded: !found && (was.hasEnded || Boolean(was.viewer)) }));
    return found;
  }

  // Rights are live, so they are read again on each page and after each write. An outage keeps the last known ones.
  useEffect(() => {
    identify().catch((failure: unknown) => setState((was) => ({ ...was, error: failure })));
  }, [page, changes.use(), rejections.use()]);

  async function onSignedIn(): Promise<void> {
    const message = "The browser did not keep the session's cookie. Allow cookies for this site, and try again.";
    if (!(await identify())) throw new ApiError(401, { message });
    refresh();
  }

  async function signOut(): Promise<void> {
    await api("post /auth/logout", {});
    latest.current++;
    setState({ viewer: null });
    navigate(href(""));
  }

  function screen(): VNode {
    if (page === "invitation") return <Invitation onSignedIn={onSignedIn} />;
    if (viewer) return <Shell key={JSON.stringify(viewer.session.user_id)} signOut={signOut} />;
    if (viewer === null) return <SignIn hasEnded={hasEnded} onSignedIn={onSignedIn} />;
    if (error === undefined)
      return (
        <main class="signed-out">
          <Skeleton />
        </main>
      );
    return (
      <SignedOutPage title="The console can't start">
        <ErrorNotice error={error} onRetry={refresh} />
        {error instanceof ApiError && error.status === 403 && (
          <Form submit="Sign in another way" onSubmit={signOut}>
            <p class="muted">A key that may only call models can't use the console.</p>
          </Form>
        )}
      </SignedOutPage>
    );
  }

  return (
    <ViewerContext.Provider value={viewer ?? null}>
      {screen()}
      <Overlays isSignedIn={Boolean(viewer)} />
    </ViewerContext.Provider>
  );
}
