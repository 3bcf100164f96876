import type { VNode } from "preact";
import { useId, useMemo, useState } from "preact/hooks";
import { api, type ApiOutput } from "../api/client.js";
import { setParams, useParams } from "../state/location.js";
import { ComboBox, type Suggestions } from "../ui/combo-box.js";
import { money } from "../ui/format.js";
import { Button } from "../ui/layout.js";
import type { DateRange, SpendFilter } from "./range.js";

const SUGGESTIONS = 8;

type TagTotal = ApiOutput<"get /spend/tags">[number];

export function useTag(): string | undefined {
  return useParams().get("tag") || undefined;
}

/** Offers the tags of these calls. What is typed stays in the page, so a pasted secret enters no address. */
export function TagFilter({ among }: { among: SpendFilter & DateRange }): VNode {
  const [tag, id, [typed, setTyped]] = [useTag(), useId(), useState("")];
  const known = useMemo<{ tags?: TagTotal[] }>(() => ({}), [JSON.stringify(among)]);

  async function find(text: string): Promise<Suggestions<TagTotal>> {
    const tags = (known.tags ??= await api("get /spend/tags", among));
    const options = tags.filter((one) => one.individual_request_tag.toLowerCase().includes(text.toLowerCase()));
    return { options: options.slice(0, SUGGESTIONS), empty: tags.length > 0 ? undefined : "No call here has a tag." };
  }

  function choose(chosen: string | null): void {
    setTyped("");
    setParams({ tag: chosen, page: null });
  }

  return tag === undefined ? (
    <ComboBox
      input={{ id, placeholder: "Any tag", "aria-label": "Tag" }}
      typed={typed}
      wanted={typed.trim()}
      find={find}
      show={({ individual_request_tag, total_spend }) => (
        <>
          {individual_request_tag} <small>{money(total_spend)}</small>
        </>
      )}
      onType={setTyped}
      onChoose={({ individual_request_tag }) => choose(individual_request_tag)}
    />
  ) : (
    <Button icon="close" label={`Tag: ${tag}. Remove this filter`} onClick={() => choose(null)}>
      Tag: {tag}
    </Button>
  );
}
