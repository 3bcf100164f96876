import type { VNode } from "preact";
import { ApiError, lacksSecret, writeOf, type ApiOutput, type NamedGroup, type Write } from "../api/client.js";
import { holderOf } from "../directory/lookup.js";
import { NewKey } from "../keys/dialogs.js";
import { useLoad } from "../state/load.js";
import { useViewer } from "../state/viewer.js";
import { Copyable } from "../ui/copy.js";
import { DialogButton, FormDialog, InfoDialog, openDialog } from "../ui/dialog.js";
import { dateTime } from "../ui/format.js";
import { Loaded, Notice } from "../ui/states.js";

interface InviteProps {
  user_id: string;
  name: string;
  group?: NamedGroup | undefined;
}

/** That is the one refusal with a way round it. */
function hasPassword(write: Write<unknown>): Promise<boolean> {
  return write.dryRun().then(
    () => false,
    (error: unknown) => {
      if (error instanceof ApiError && error.body.reasons?.[0]?.code === "password_exists") return true;
      throw error;
    },
  );
}

export function Invite({ user_id, name, group }: InviteProps): VNode {
  const write = writeOf("post /invitation/new", { ...(group && holderOf(group)), user_id });
  const load = useLoad(() => hasPassword(write), []);
  if (group && load.data) return <OtherWaysIn user_id={user_id} name={name} group={group} />;
  const invite = async (): Promise<void> => showLink(await write.send(), name);
  return (
    <FormDialog title={`Invite ${name}`} submit="Create link" onSubmit={invite}>
      <Loaded load={load}>
        {() => (
          <p>
            You get a link with which they set a password and sign in.{" "}
            {group
              ? `That password carries only their rights in ${group.name}. One that they have for another team stays as it is.`
              : "That password carries their rights in all their teams and organizations, and replaces any that they have."}
          </p>
        )}
      </Loaded>
    </FormDialog>
  );
}

function showLink(invitation: ApiOutput<"post /invitation/new">, name: string): void {
  if (lacksSecret(invitation)) {
    throw new ApiError(0, { message: "The link was lost on the way, and is not stored. Create another." });
  }
  openDialog(
    <InfoDialog title="Send this link" wide isTask>
      <Notice icon="lock">
        It works once, until {dateTime(invitation.expires_at)}. Whoever opens it signs in as {name}, so send it
        privately.
      </Notice>
      <Copyable label="Invitation link" text={new URL(invitation.link, location.origin).href} />
    </InfoDialog>,
  );
}

/** An inviter could have set the password themselves, so a team's admin can't replace one. */
function OtherWaysIn({ user_id, name, group }: InviteProps & { group: NamedGroup }): VNode {
  const invitesEverywhere = useViewer().onPlatform("user:create");
  const issue = <NewKey title={`Issue a key for ${name}`} holders={{ ...holderOf(group), user_id }} />;
  return (
    <InfoDialog title={`${name} has a password already`}>
      <p>
        It shows them {group.name}, so they need no invitation. If they have forgotten it, send them a key of{" "}
        {group.name} to sign in with.
      </p>
      <p>
        {invitesEverywhere ? "Or you can" : "Or ask a platform admin to"} invite them to the whole platform, which gives
        them one new password for all their teams.
      </p>
      <div class="row">
        <DialogButton text="Issue a key" look="primary" dialog={issue} />
        {invitesEverywhere && (
          <DialogButton text="Invite to the whole platform" dialog={<Invite user_id={user_id} name={name} />} />
        )}
      </div>
    </InfoDialog>
  );
}
