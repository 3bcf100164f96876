import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { InfoDialog, openDialog } from "../ui/dialog.js";
import { Button } from "../ui/layout.js";
import { ErrorNotice } from "../ui/states.js";

/** A plain link can't carry the console's header, so the file is fetched and then handed to the browser. */
export function ExportButton({ name, read }: { name: string; read: () => Promise<Blob> }): VNode {
  const [busy, setBusy] = useState(false);

  async function save(): Promise<void> {
    setBusy(true);
    try {
      const url = URL.createObjectURL(await read());
      Object.assign(document.createElement("a"), { href: url, download: `${name}.csv` }).click();
      URL.revokeObjectURL(url);
    } catch (error) {
      openDialog(
        <InfoDialog title="The export failed">
          <ErrorNotice error={error} />
        </InfoDialog>,
      );
    }
    setBusy(false);
  }

  return (
    <Button icon="download" disabled={busy} onClick={() => void save()}>
      {busy ? "Exporting…" : "Export CSV"}
    </Button>
  );
}
