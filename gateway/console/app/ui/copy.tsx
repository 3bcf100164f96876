import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { useTimer } from "../state/load.js";
import { Button } from "./layout.js";

const CONFIRM_MS = 2500;

/** Where the browser has no clipboard for pages, as on plain HTTP, the text is selected for the user to copy. */
export function Copyable({ label, text }: { label: string; text: string }): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [confirmation, setConfirmation] = useState<"Copied" | "Selected">();
  useTimer(() => setConfirmation(undefined), CONFIRM_MS, [confirmation]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setConfirmation("Copied");
    } catch {
      if (block.current) getSelection()?.selectAllChildren(block.current);
      setConfirmation("Selected");
    }
  }

  return (
    <div class="copyable" role="group" aria-label={label}>
      <pre ref={block}>{text}</pre>
      <Button icon={confirmation ? "check" : "copy"} onClick={() => void copy()}>
        <span aria-live="polite">{confirmation ?? "Copy"}</span>
      </Button>
    </div>
  );
}
