import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { api, ApiError, endedByLostWrite } from "../api/client.js";
import { hasRunOut } from "../errors/explain.js";
import { BASE_PATH } from "../state/base-path.js";
import { useLoad } from "../state/load.js";
import { href, setParams, usePage, useParams } from "../state/location.js";
import { signInMethod } from "../state/preferences.js";
import { PasswordField, TextField } from "../ui/fields.js";
import { Form, type FormValues } from "../ui/form.js";
import { Brand } from "../ui/icon.js";
import { Button } from "../ui/layout.js";
import { ErrorNotice, Notice } from "../ui/states.js";

/** Anyone can write an address, so only these sentences are shown, and never the text that it holds. */
const SSO_FAILURES = new Map([
  ["unknown_user", "You have no account here yet. Ask an admin to add you."],
  ["user_blocked", "Your account is blocked. Ask an admin."],
  ["unverified_email", "Your identity provider has not verified your email address."],
  ["email_not_allowed", "Addresses of your domain may not sign in here."],
  ["required_claim", "Your account is not among those that may sign in here."],
  ["identity_conflict", "Your name or email address belongs to an account with another identity. Ask an admin."],
  ["access_denied", "Your identity provider refused the sign-in."],
  ["invalid_state", "The sign-in took too long, or began in another browser. Try again."],
  ["too_many_attempts", "Too many sign-ins have failed from your network. Try again in a minute."],
  ["claim_left_out", "Your identity provider left your groups out, as there are too many. Ask an admin."],
  ["provider_unavailable", "The identity provider can't be reached. Try again in a moment."],
]);

export function SignedOutPage({ title, children }: { title: string; children: ComponentChildren }): VNode {
  useLayoutEffect(() => void (document.title = `${title} · Regogate`), [title]);
  return (
    <main class="signed-out">
      <Brand />
      <div class="card">
        <h1>{title}</h1>
        {children}
      </div>
    </main>
  );
}

interface SignInProps {
  /** Why the last session ended, if the reader didn't ask for that. */
  ending: ApiError | undefined;
  onSignedIn: () => Promise<void>;
}

export function SignIn({ ending, onSignedIn }: SignInProps): VNode {
  const methods = useLoad(() => api("get /auth/methods", {}), []);
  const withPassword = signInMethod.use() === "password";
  const isInDoubt = endedByLostWrite.use();
  const [page, params] = [usePage(), useParams()];
  const failure = params.get("sign_in_error");
  const message = SSO_FAILURES.get(failure ?? "") ?? "Single sign-on failed. Try again, or ask an admin.";
  const return_to = href(page, { ...Object.fromEntries(params), sign_in_error: null });

  async function signIn(values: FormValues): Promise<void> {
    await api(
      "post /auth/login",
      withPassword
        ? { username: values.text("username"), password: values.exact("password") }
        : { key: values.text("key") },
    );
    endedByLostWrite.set(false);
    if (failure !== null) setParams({ sign_in_error: null });
    await onSignedIn();
  }

  return (
    <SignedOutPage title="Sign in">
      {isInDoubt && (
        <Notice tone="warn">
          The answer to your last change was lost, and what you signed in with no longer works. So the change was
          probably saved. Sign in another way to check. If it rotated your key, the new secret is lost too: ask an admin
          to rotate it again.
        </Notice>
      )}
      {ending &&
        !isInDoubt &&
        (hasRunOut(ending) ? (
          <Notice>Your session has ended. Sign in to go on where you were.</Notice>
        ) : (
          <ErrorNotice error={ending} />
        ))}
      {failure !== null && <ErrorNotice error={new ApiError(401, { message })} />}
      <div class="loaded" aria-busy={methods.busy}>
        {methods.data?.sso && (
          <>
            <a class="button primary" href={`${BASE_PATH}/sso/start?${new URLSearchParams({ return_to }).toString()}`}>
              Continue with single sign-on
            </a>
            <p class="divider">or</p>
          </>
        )}
      </div>
      <Form key={withPassword} submit="Sign in" onSubmit={signIn}>
        {withPassword ? (
          <>
            <TextField name="username" label="Email or user id" autocomplete="username" required />
            <PasswordField
              name="password"
              label="Password"
              autocomplete="current-password"
              hint="Forgot it? Ask a platform admin for a new invitation link."
            />
          </>
        ) : (
          <PasswordField name="key" label="Key" autocomplete="off" hint="One of your own keys, or the master key." />
        )}
      </Form>
      <Button look="quiet" onClick={() => signInMethod.set(withPassword ? null : "password")}>
        {withPassword ? "Use a key instead" : "Use a password instead"}
      </Button>
    </SignedOutPage>
  );
}
