import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { IssuedKeyView } from "../api/client.js";
import { isChatModel, myModels } from "../api/models.js";
import { useLoad } from "../state/load.js";
import { Copyable } from "../ui/copy.js";
import { InfoDialog, openDialog } from "../ui/dialog.js";
import { Notice } from "../ui/states.js";

const inShell = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
const quoted = (text: string): string => JSON.stringify(text);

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
      <Copyable label="Example call" text={write(`${location.origin}/v1`, secret, model)} />
    </div>
  );
}

/** Rotating the key that one signed in with ends the session, and the new secret must still be shown. */
export function showSecret(key: IssuedKeyView): void {
  openDialog(<Secret issued={key} />, { outlivesSession: true });
}

function Secret({ issued }: { issued: IssuedKeyView }): VNode {
  // Asked with the new key, since it may be someone else's, with other models.
  const models = useLoad(() => myModels(issued.key), []);
  return (
    <InfoDialog title="Copy the key now" wide isTask busy={models.busy}>
      <Notice icon="lock">This is the only time it is shown. Whoever has it can use its rights and its budget.</Notice>
      <Copyable label="Secret key" text={issued.key} />
      <h3>Try it</h3>
      <Snippet secret={issued.key} model={models.data?.find(isChatModel)?.id ?? "MODEL"} />
    </InfoDialog>
  );
}
