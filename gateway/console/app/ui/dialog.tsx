/** One dialog is open at a time. It lives outside the page, so it survives the row that opened it. */
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useId, useLayoutEffect, useRef } from "preact/hooks";
import { forgetUnanswered } from "../api/repeats.js";
import { refresh, useTimer } from "../state/load.js";
import { usePage, useParams } from "../state/location.js";
import { createStore } from "../state/store.js";
import { Form, type FormValues, type Warn } from "./form.js";
import { Icon } from "./icon.js";
import { Button, type ButtonProps } from "./layout.js";

const TOAST_MS = 5000;

const open = createStore<{ dialog: VNode; id: number; outlivesSession: boolean } | undefined>(undefined);
const toast = createStore<{ text: string } | undefined>(undefined);
let opened = 0;

export function openDialog(dialog: VNode, { outlivesSession = false } = {}): void {
  open.set({ dialog, id: ++opened, outlivesSession });
}

function closeDialog(): void {
  open.set(undefined);
  if (forgetUnanswered()) refresh();
}

type DialogButtonProps = Pick<ButtonProps, "look" | "icon" | "label"> & { text: string; dialog: VNode };

export function DialogButton({ text, dialog, ...button }: DialogButtonProps): VNode {
  return (
    <Button {...button} opens="dialog" onClick={() => openDialog(dialog)}>
      {text}
    </Button>
  );
}

export function Overlays({ isSignedIn }: { isSignedIn: boolean }): VNode {
  const [current, message] = [open.use(), toast.use()];
  const shown = isSignedIn || current?.outlivesSession ? current : undefined;
  useEffect(() => {
    if (current && !shown) closeDialog();
  }, [current, shown]);
  // A dialog belongs to the page that it was opened on.
  useLayoutEffect(() => {
    if (!open.get()?.outlivesSession) closeDialog();
  }, [usePage(), useParams().get("id")]);
  useTimer(() => toast.set(undefined), TOAST_MS, [message]);
  return (
    <>
      {shown && <div key={shown.id}>{shown.dialog}</div>}
      <div class="toasts" role="status">
        {message && (
          <p>
            <Icon name="check" />
            {message.text}
          </p>
        )}
      </div>
    </>
  );
}

interface DialogProps {
  title: string;
  wide?: boolean;
  children: ComponentChildren;
}

function Dialog({ title, wide, children }: DialogProps): VNode {
  const element = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    // The focus may have gone to a long table, which scrolls the title away.
    dialog?.scrollTo(0, 0);
    dialog?.addEventListener("close", closeDialog);
    return () => {
      // The event comes late, and would close the dialog that follows this one.
      dialog?.removeEventListener("close", closeDialog);
      // Closing it, as opposed to only removing it, gives the focus back to whatever opened it.
      dialog?.close();
    };
  }, []);
  return (
    <dialog ref={element} class={wide ? "wide" : undefined} aria-labelledby={id}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

/** It only shows something. Its button reads "Done" where the reader has something to do first. */
export function InfoDialog({
  isTask,
  busy,
  children,
  ...dialog
}: DialogProps & { isTask?: true; busy?: boolean }): VNode {
  return (
    <Dialog {...dialog}>
      <div class="form" aria-busy={busy}>
        {children}
        <div class="row buttons">
          <Button look={isTask && "primary"} onClick={closeDialog}>
            {isTask ? "Done" : "Close"}
          </Button>
        </div>
      </div>
    </Dialog>
  );
}

interface FormDialogProps {
  title: string;
  submit: string;
  danger?: boolean;
  waits?: boolean;
  warn?: Warn;
  /** Resolves to a sentence that says what was done, or to nothing after opening the next dialog. */
  onSubmit: (values: FormValues) => Promise<string | void>;
  children: ComponentChildren;
}

export function FormDialog({ title, onSubmit, children, ...form }: FormDialogProps): VNode {
  async function save(values: FormValues): Promise<void> {
    const mine = open.get();
    const text = await onSubmit(values);
    if (open.get() === mine) closeDialog();
    if (text) toast.set({ text });
    refresh();
  }
  return (
    <Dialog title={title}>
      <Form {...form} onSubmit={save} cancel={<Button onClick={closeDialog}>Cancel</Button>}>
        {children}
      </Form>
    </Dialog>
  );
}
