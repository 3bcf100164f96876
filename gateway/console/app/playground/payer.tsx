/** Who pays for the viewer's own calls. That also settles which models they have. */
import type { VNode } from "preact";
import { api } from "../api/client.js";
import { entriesOf } from "../directory/lookup.js";
import { useName } from "../directory/named.js";
import { plainWords } from "../errors/plain-words.js";
import { useLoad } from "../state/load.js";
import { href, setParams, useParams } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import type { Obstacle } from "../status/badges.js";
import { optionElement, type SelectOption } from "../ui/fields.js";
import { Empty, Loaded } from "../ui/states.js";

const MOST_TEAMS = 100;
const FITS_HEADER = /^[ -~\xa0-\xff]+$/;

/** A key has one payer. Someone who signed in without one may name another of their teams. */
function useOtherTeams(): string[] {
  const { session, user } = useViewer();
  if (session.key_id !== null) return [];
  return (user?.teams ?? []).filter((id) => id !== session.team_id && FITS_HEADER.test(id)).slice(0, MOST_TEAMS);
}

/** The team that the address names. `isForeign` if the viewer can't charge it. */
export function usePayer(): { team: string | undefined; isForeign: boolean } {
  const [{ session }, others, named] = [useViewer(), useOtherTeams(), useParams().get("team")];
  const team = others.find((id) => id === named);
  return { team, isForeign: named !== null && team === undefined && named !== session.team_id };
}

export function PayerSelect({ isToolbar }: { isToolbar?: true }): VNode | null {
  const [{ session }, others, { team, isForeign }] = [useViewer(), useOtherTeams(), usePayer()];
  const usual = useName(session.team_id ? "team" : "organization", session.team_id ?? session.organization_id);
  const { data: teams = [], busy } = useLoad(() => entriesOf("team", others), [others]);
  if (others.length === 0 && !isForeign) return null;
  const options: SelectOption[] = [
    ["", usual ?? "My usual payer"],
    ...teams.map(({ id, name, detail }): SelectOption => [id, detail ? `${name} (${detail})` : name]),
  ];
  return (
    <label class={isToolbar ? "row toolbar" : "row"} aria-busy={busy}>
      Charged to
      <select
        value={isForeign ? " " : (team ?? "")}
        onChange={({ currentTarget }) => setParams({ team: currentTarget.value })}
      >
        {isForeign && <option value=" ">Choose</option>}
        {options.map(optionElement)}
      </select>
    </label>
  );
}

function helperFor({ level }: Obstacle): string {
  if (level === "team_member" || level === "key") return "an admin of your team or organization";
  if (level === "team" || level === "organization_member") return "an admin of your organization";
  return level === null ? "an admin" : "a platform admin";
}

/** Why the list of models is empty. */
export function NoModels({ team }: { team?: string | undefined }): VNode {
  const hasChoice = useOtherTeams().length > 0;
  const managesModels = useViewer().onPlatform("model:manage");
  const load = useLoad(() => api("post /policy/state", {}, { team }), [team]);
  return (
    <Loaded load={load}>
      {({ obstacles, house_rules, models }) => {
        const [first] = obstacles;
        const causes = [...obstacles.map(({ message }) => message), ...house_rules];
        return (
          <Empty icon="model" title={causes.length > 0 ? "You can't call a model now" : "There is no model to show"}>
            {plainWords(causes.join(" ")) || (models.length > 0 && "None of your models is one for chat.")}{" "}
            {managesModels && first?.cause === "no_model" && first.level === null ? (
              <>
                See <a href={href("catalog")}>Models and tools</a>
              </>
            ) : (
              `Ask ${first ? helperFor(first) : "an admin"}`
            )}
            {hasChoice && ", or choose another team to charge"}.
          </Empty>
        );
      }}
    </Loaded>
  );
}
