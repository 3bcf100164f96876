import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { Group } from "../api/types.js";
import { Copyable } from "../ui/copy.js";
import { closeDialog, Dialog, FormDialog, openDialog } from "../ui/dialog.js";
import { moment } from "../ui/format.js";
import { Button } from "../ui/layout.js";
import { Note } from "../ui/states.js";
import { placeOf } from "./member-dialogs.js";

export function Invite({ user_id, name, group }: { user_id: string; name: string; group?: Group | undefined }): VNode {
  async function invite(): Promise<void> {
    const { link, expires_at } = await api("post /invitation/new", { ...(group && placeOf(group)), user_id });
    openDialog(
      <Dialog title="Send this link" wide>
        <div class="form">
          <Note icon="lock">
            It works once, until {moment(expires_at)}. Whoever opens it signs in as {name}, so send it privately.
          </Note>
          <Copyable label="Invitation link" text={new URL(link, location.origin).href} />
          <div class="row buttons">
            <Button look="primary" onClick={closeDialog}>
              Done
            </Button>
          </div>
        </div>
      </Dialog>,
    );
  }
  return (
    <FormDialog title={`Invite ${name}`} submit="Create link" onSubmit={invite}>
      <p>
        You get a link with which they set a password and sign in.{" "}
        {group
          ? `That password carries only their rights in ${group.name}.`
          : "It replaces any password that they have."}
      </p>
    </FormDialog>
  );
}
