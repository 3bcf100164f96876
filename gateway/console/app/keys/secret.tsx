import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api, lacksSecret, send, type IssuedKeyView } from "../api/client.js";
import { isChatModel } from "../api/models.js";
import { gatewayUrl } from "../state/base-path.js";
import { useLoad } from "../state/load.js";
import type { EffectiveState } from "../status/badges.js";
import { Obstacles } from "../status/binding.js";
import { Copyable } from "../ui/copy.js";
import { FormDialog, InfoDialog, openDialog } from "../ui/dialog.js";
import { dateTime } from "../ui/format.js";
import { Notice } from "../ui/states.js";

export const inShell = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
export const quoted = (text: string): string => JSON.stringify(text);

const SNIPPETS = {
  curl: (url, key, model) => `curl ${url}/chat/completions \\
  -H "Authorization: Bearer ${key}" \\
  -H "Content-Type: application/json" \\
  -d ${inShell(JSON.stringify({ model, messages: [{ role: "user", content: "Hello" }] }))}`,
  Python: (url, key, model) => `from openai import OpenAI

client = OpenAI(base_url=${quoted(url)}, api_key=${quoted(key)})
answer = client.chat.completions.create(
    model=${quoted(model)}, messages=[{"role": "user", "content": "Hello"}]
)
print(answer.choices[0].message.content)`,
  JavaScript: (url, key, model) => `import OpenAI from "openai";

const client = new OpenAI({ baseURL: ${quoted(url)}, apiKey: ${quoted(key)} });
const answer = await client.chat.completions.create({
  model: ${quoted(model)},
  messages: [{ role: "user", content: "Hello" }],
});
console.log(answer.choices[0].message.content);`,
} satisfies Record<string, (url: string, key: string, model: string) => string>;

export function Snippet({ secret, model }: { secret: string; model: string }): VNode {
  const [language, setLanguage] = useState("curl");
  const write = Object.entries(SNIPPETS).find(([name]) => name === language)?.[1] ?? SNIPPETS.curl;
  return (
    <div class="field">
      <div class="chips" role="group" aria-label="Language">
        {Object.keys(SNIPPETS).map((name) => (
          <button key={name} type="button" aria-pressed={name === language} onClick={() => setLanguage(name)}>
            {name}
          </button>
        ))}
      </div>
      <Copyable label="Example call" text={write(`${gatewayUrl()}/v1`, secret, model)} />
    </div>
  );
}

/** Rotating the key that one signed in with ends the session, and the new secret must still be shown. */
export function showSecret(key: IssuedKeyView, onRotated?: (id: string) => void): void {
  const dialog = lacksSecret(key) ? <LostSecret of={key} onRotated={onRotated} /> : <Secret issued={key} />;
  openDialog(dialog, { outlivesSession: true });
  onRotated?.(key.token);
}

function LostSecret({
  of: key,
  onRotated,
}: {
  of: IssuedKeyView;
  onRotated: ((id: string) => void) | undefined;
}): VNode {
  const rotate = async (): Promise<void> =>
    showSecret(await api("post /key/regenerate", { key: key.token }), onRotated);
  return (
    <FormDialog title="The secret didn't arrive" submit="Get a new secret" onSubmit={rotate}>
      <p>
        The key is saved, but the answer with its secret was lost on the way. No secret is stored, so it can't be shown.
      </p>
      <Notice tone="warn">
        {key.grace_period_ends
          ? `The old secret works until ${dateTime(key.grace_period_ends)}, but stops as soon as you get a new one.`
          : "Nobody has a secret that works for this key until you get a new one."}
      </Notice>
    </FormDialog>
  );
}

/** Rotating may have ended the session, and then the key asks about itself. */
function stateOf({ token, key }: IssuedKeyView): Promise<EffectiveState> {
  return api("post /policy/state", { key: token }).catch(
    async () => (await (await send("post /policy/state", {}, { key })).json()) as EffectiveState,
  );
}

function Secret({ issued }: { issued: IssuedKeyView }): VNode {
  const { data: state, busy } = useLoad(() => stateOf(issued), []);
  const isRefused = state !== undefined && state.obstacles.length > 0;
  const model = state?.models.find((id) => !id.includes("*") && isChatModel({ id }));
  return (
    <InfoDialog title={isRefused ? "This key doesn't work yet" : "Copy the key now"} wide isTask busy={busy}>
      {isRefused && <Obstacles title="Its calls are refused until this changes" of={state.obstacles} />}
      <Notice icon="lock">This is the only time it is shown. Whoever has it can use its rights and its budget.</Notice>
      <Copyable label="Secret key" text={issued.key} />
      {issued.grace_period_ends && <p>The old secret works until {dateTime(issued.grace_period_ends)}.</p>}
      {!isRefused && model && (
        <>
          <h3>Try it</h3>
          <Snippet secret={issued.key} model={model} />
        </>
      )}
    </InfoDialog>
  );
}
