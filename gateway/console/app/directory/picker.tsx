import type { TargetedKeyboardEvent, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { ResourceQuery } from "../api/client.js";
import { useLoad, useTimer } from "../state/load.js";
import { Field, type Labelled } from "../ui/fields.js";
import { LOOK_UP, type DirectoryEntry, type DirectoryKind } from "./lookup.js";

const SUGGESTIONS = 6;
const TYPING_PAUSE_MS = 150;

interface PickerProps extends Labelled {
  kind: DirectoryKind;
  name: string;
  initial?: DirectoryEntry | undefined;
  placeholder?: string;
  required?: boolean;
}

/** A combo box that searches on the gateway, for lists too long for a `select`. The form gets the id. */
export function Picker({ label, hint, kind, name, initial, placeholder, required }: PickerProps): VNode {
  const input = useRef<HTMLInputElement>(null);
  const [chosen, setChosen] = useState(initial);
  const [typed, setTyped] = useState(initial?.name ?? "");
  const [search, setSearch] = useState("");
  const [isOpen, setOpen] = useState(false);
  const [active, setActive] = useState(0);
  const wanted = chosen ? "" : typed.trim();
  const found = useLoad(
    async () => (isOpen ? LOOK_UP[kind]({ search: search || undefined, page_size: SUGGESTIONS }) : []),
    [kind, search, isOpen],
  );
  const isCurrent = !found.busy && search === wanted;
  const entries = isOpen ? (found.data ?? []) : [];

  useTimer(() => setSearch(wanted), TYPING_PAUSE_MS, [wanted]);
  useLayoutEffect(() => input.current?.setCustomValidity(wanted ? "Choose one from the list." : ""), [wanted]);

  function choose(entry: DirectoryEntry): void {
    setChosen(entry);
    setTyped(entry.name);
    setOpen(false);
    // The form hears of a choice as it does of typing.
    input.current?.parentElement?.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function onKeyDown(event: TargetedKeyboardEvent<HTMLInputElement>): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step !== undefined) {
      setActive(entries.length > 0 ? (active + step + entries.length) % entries.length : 0);
      setOpen(true);
    } else if (event.key === "Enter" && isOpen) {
      if (isCurrent && entries[active]) choose(entries[active]);
    } else if (event.key === "Escape" && isOpen) setOpen(false);
    else return;
    event.preventDefault();
  }

  return (
    <Field label={label} hint={hint}>
      {(ids) => (
        <div class="picker" aria-busy={isOpen && !isCurrent}>
          <input type="hidden" name={name} value={chosen?.id ?? ""} />
          <input
            {...ids}
            ref={input}
            type="text"
            role="combobox"
            aria-autocomplete="list"
            aria-expanded={entries.length > 0}
            aria-controls={`${ids.id}-list`}
            aria-activedescendant={entries[active] && `${ids.id}-${active}`}
            autocomplete="off"
            maxLength={256}
            placeholder={placeholder ?? "Type to search"}
            required={required}
            value={typed}
            onClick={() => setOpen(true)}
            onBlur={() => setOpen(false)}
            onKeyDown={onKeyDown}
            onInput={({ currentTarget }) => {
              setTyped(currentTarget.value);
              setChosen(undefined);
              setActive(0);
              setOpen(currentTarget.value !== "");
            }}
          />
          <ul
            id={`${ids.id}-list`}
            class="suggestions"
            role="listbox"
            aria-label="Suggestions"
            hidden={entries.length === 0}
          >
            {entries.map((entry, index) => (
              <li
                key={entry.id}
                id={`${ids.id}-${index}`}
                role="option"
                aria-selected={index === active}
                onMouseDown={(event) => event.preventDefault()}
                onClick={() => choose(entry)}
              >
                {entry.name} <small>{entry.detail}</small>
              </li>
            ))}
          </ul>
          {isOpen && isCurrent && entries.length === 0 && (
            <p class="suggestions muted" role="status">
              {found.error === undefined ? "Nothing matches." : "The search failed."}
            </p>
          )}
        </div>
      )}
    </Field>
  );
}

/** The organization to create something in, given the places where the viewer may. A sole one is filled in. */
export function OrganizationPicker({ places }: { places: ResourceQuery[] }): VNode {
  const isOptional = places.some(({ type }) => type === "platform");
  const ids = isOptional ? [] : places.flatMap(({ type, id }) => (type === "organization" && id ? [id] : []));
  const sole = useLoad(async () => (ids.length === 1 ? LOOK_UP.organization({ ids, page_size: 1 }) : []), [ids]);
  const initial = sole.data?.[0];
  return (
    <Picker
      key={initial?.id}
      kind="organization"
      name="organization_id"
      label="Organization"
      initial={initial}
      required={!isOptional}
      placeholder={isOptional ? "None" : undefined}
    />
  );
}
