import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Button } from "./layout.js";

const CONFIRM_MS = 2500;

/** Where the browser has no clipboard for pages, as on plain HTTP, the text is selected for the user to copy. */
export function Copyable({ label, text }: { label: string; text: string }): VNode {
  const block = useRef<HTMLPreElement>(null);
  const [outcome, setOutcome] = useState<"Copied" | "Selected">();
  useEffect(() => {
    const timer = setTimeout(() => setOutcome(undefined), CONFIRM_MS);
    return () => clearTimeout(timer);
  }, [outcome]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome("Copied");
    } catch {
      if (block.current) getSelection()?.selectAllChildren(block.current);
      setOutcome("Selected");
    }
  }

  return (
    <div class="copyable" role="group" aria-label={label}>
      <pre ref={block}>{text}</pre>
      <Button icon={outcome ? "check" : "copy"} onClick={() => void copy()}>
        <span aria-live="polite">{outcome ?? "Copy"}</span>
      </Button>
    </div>
  );
}
