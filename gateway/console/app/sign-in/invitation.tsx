import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { api, ApiError, type ApiOutput } from "../api/client.js";
import { userName } from "../directory/lookup.js";
import { useLoad } from "../state/load.js";
import { href, navigate } from "../state/location.js";
import { signInMethod } from "../state/preferences.js";
import { PasswordField } from "../ui/fields.js";
import { Form, invalid, type FormValues } from "../ui/form.js";
import { dateTime } from "../ui/format.js";
import { Loaded, Notice } from "../ui/states.js";
import { SignedOutPage } from "./page.js";

type OnSignedIn = { onSignedIn: () => Promise<void> };

/** The token is in the address's fragment, which browsers send to no server and no proxy's log. */
function useToken(): string {
  const [token, setToken] = useState(location.hash.slice(1));
  // Pasting another link into the same tab loads no page.
  useEffect(() => {
    const read = (): void => setToken(location.hash.slice(1));
    addEventListener("hashchange", read);
    return () => removeEventListener("hashchange", read);
  }, []);
  return token;
}

export function Invitation({ onSignedIn }: OnSignedIn): VNode {
  const token = useToken();
  const load = useLoad(async () => token && api("post /onboarding/info", { invitation_link: token }), [token]);
  const isUsable = load.data !== "" && !(load.error instanceof ApiError && load.error.status === 401);
  return (
    <SignedOutPage title={isUsable ? "Choose a password" : "This invitation can't be used"}>
      <Loaded load={load}>
        {(invitee) =>
          typeof invitee === "string" ? (
            <Notice>This link is not whole. Open it exactly as you got it, with the part after the #.</Notice>
          ) : (
            <PasswordForm key={token} token={token} invitee={invitee} onSignedIn={onSignedIn} />
          )
        }
      </Loaded>
      {!isUsable && (
        <a class="button" href={href("")}>
          Go to sign-in
        </a>
      )}
    </SignedOutPage>
  );
}

type PasswordFormProps = OnSignedIn & { token: string; invitee: ApiOutput<"post /onboarding/info"> };

function PasswordForm({ token, invitee, onSignedIn }: PasswordFormProps): VNode {
  const username = invitee.user_email ?? invitee.user_id;
  async function accept(values: FormValues): Promise<void> {
    const password = values.exact("password");
    if (password !== values.exact("again")) throw invalid("again", "The two passwords differ.");
    await api("post /onboarding/claim_token", { invitation_link: token, password });
    signInMethod.set("password");
    await onSignedIn();
    navigate(href(""), "replace");
  }
  return (
    <Form submit="Set password and sign in" onSubmit={accept}>
      <p>
        This invitation is for <strong>{userName(invitee)}</strong>
        {invitee.place_name !== null && `, in ${invitee.place_name}`}. It lasts until {dateTime(invitee.expires_at)}.
      </p>
      <p class="muted">
        From now on you sign in as {username} with this password.
        {invitee.replaces_password && " It replaces your old one."}
        {invitee.adds_password &&
          ` It opens ${invitee.place_name}. Your present password keeps opening what it does now, so choose a different one.`}
      </p>
      {/* A password manager stores the password under this name. */}
      <input hidden readOnly autocomplete="username" value={username} />
      <PasswordField name="password" label="Password" autocomplete="new-password" hint="At least 8 characters." />
      <PasswordField name="again" label="The same again" autocomplete="new-password" />
    </Form>
  );
}
