import type { VNode } from "preact";
import { api } from "../api/client.js";
import type { NamedGroup } from "../api/types.js";
import { Copyable } from "../ui/copy.js";
import { FormDialog, InfoDialog, openDialog } from "../ui/dialog.js";
import { dateTime } from "../ui/format.js";
import { Notice } from "../ui/states.js";
import { holderOf } from "./lookup.js";

export function Invite({
  user_id,
  name,
  group,
}: {
  user_id: string;
  name: string;
  group?: NamedGroup | undefined;
}): VNode {
  async function invite(): Promise<void> {
    const { link, expires_at } = await api("post /invitation/new", { ...(group && holderOf(group)), user_id });
    openDialog(
      <InfoDialog title="Send this link" wide isTask>
        <Notice icon="lock">
          It works once, until {dateTime(expires_at)}. Whoever opens it signs in as {name}, so send it privately.
        </Notice>
        <Copyable label="Invitation link" text={new URL(link, location.origin).href} />
      </InfoDialog>,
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
