/** Settings to paste into a client, with this gateway's address and one of the viewer's models. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { api } from "../api/client.js";
import { isChatModel, myModelsInFull } from "../api/models.js";
import { inShell, quoted } from "../keys/secret.js";
import { gatewayUrl } from "../state/base-path.js";
import { PayerSelect, usePayer } from "../playground/payer.js";
import { useLoad } from "../state/load.js";
import { href } from "../state/location.js";
import { Copyable } from "../ui/copy.js";
import { SelectField, type SelectOption } from "../ui/fields.js";
import { Card } from "../ui/layout.js";
import { Loaded, Notice } from "../ui/states.js";

interface Step {
  label: string;
  text: string;
}

interface Client {
  name: string;
  /** The models that it is made for, of which the first is offered. */
  prefers?: RegExp;
  forModel?: (url: string, model: string) => Step;
  forTools: (url: string) => Step;
}

const OWN_CHOICE = "";

/** Claude Code picks a model for each kind of work, and any that the gateway lacks would be refused. */
const CLAUDE_MODELS = ["MODEL", "DEFAULT_OPUS_MODEL", "DEFAULT_SONNET_MODEL", "DEFAULT_HAIKU_MODEL"];

const CLIENTS: [Client, ...Client[]] = [
  {
    name: "Claude Code",
    prefers: /claude/i,
    forModel: (url, model) => ({
      label: "Start it in that shell",
      text: [
        `export ANTHROPIC_BASE_URL=${inShell(url)}`,
        'export ANTHROPIC_AUTH_TOKEN="$REGOGATE_KEY"',
        ...(model === OWN_CHOICE ? [] : CLAUDE_MODELS).map((name) => `export ANTHROPIC_${name}=${inShell(model)}`),
        "claude",
      ].join("\n"),
    }),
    forTools: (url) => ({
      label: "To give it your tools, run this once",
      text: `claude mcp add --transport http regogate ${inShell(`${url}/mcp`)} \\\n  --header "Authorization: Bearer $REGOGATE_KEY"`,
    }),
  },
  {
    name: "Codex",
    prefers: /gpt|codex/i,
    forModel: (url, model) => ({
      label: "Put this at the top of ~/.codex/config.toml",
      text: `${model === OWN_CHOICE ? "" : `model = ${quoted(model)}\n`}model_provider = "regogate"

[model_providers.regogate]
name = "Regogate"
base_url = ${quoted(`${url}/v1`)}
env_key = "REGOGATE_KEY"
wire_api = "responses"`,
    }),
    forTools: (url) => ({
      label: "To give it your tools, add this",
      text: `[mcp_servers.regogate]\nurl = ${quoted(`${url}/mcp`)}\nbearer_token_env_var = "REGOGATE_KEY"`,
    }),
  },
  {
    name: "Other MCP clients",
    forTools(url) {
      const regogate = { type: "http", url: `${url}/mcp`, headers: { Authorization: "Bearer YOUR_KEY" } };
      return {
        label: "Add this Streamable HTTP server, with your key for YOUR_KEY",
        text: JSON.stringify({ mcpServers: { regogate } }, null, 2),
      };
    },
  },
];

const KEY_STEP: Step = { label: "Put your key in your shell", text: "export REGOGATE_KEY=YOUR_KEY" };

/** `models` may have patterns such as `claude-*`, under which a client can keep the names that it picks itself. */
function Steps({ client, models }: { client: Client; models: string[] }): VNode {
  const { name, prefers, forModel, forTools } = client;
  const isPattern = (id: string): boolean => id.includes("*");
  const options = models.filter((id) => !isPattern(id)).map((id): SelectOption => [id, id]);
  if (models.some(isPattern)) options.push([OWN_CHOICE, `Let ${name} choose`]);
  const keepsOwn = models.some((id) => id === "*" || (isPattern(id) && prefers?.test(id)));
  const preferred = options.find(([id]) => prefers?.test(id)) ?? options[0];
  const [model, setModel] = useState(keepsOwn ? OWN_CHOICE : preferred?.[0]);
  const url = gatewayUrl();
  const steps = [forModel && KEY_STEP, model !== undefined && forModel?.(url, model), forTools(url)];
  return (
    <>
      {forModel &&
        (model === undefined ? (
          <Notice tone="warn">
            No chat model is open to you now, so only tools can be set up. Ask an admin for one.
          </Notice>
        ) : (
          <SelectField name="model" label="Model" value={model} options={options} onChange={setModel} />
        ))}
      {steps.map(
        (step) =>
          step && (
            <div key={step.label} class="field">
              <h3>{step.label}</h3>
              <Copyable {...step} />
            </div>
          ),
      )}
    </>
  );
}

/** The list of models leaves patterns out, and the effective state has them. */
async function chatModels(team: string | undefined): Promise<string[]> {
  const [named, { models }] = await Promise.all([myModelsInFull(team), api("post /policy/state", {}, { team })]);
  return [...named.filter(isChatModel).map(({ id }) => id), ...models.filter((id) => id.includes("*"))];
}

export function ClientSetup(): VNode {
  const { team } = usePayer();
  const load = useLoad(() => chatModels(team), [team]);
  const [client, setClient] = useState(CLIENTS[0]);
  const lead = (
    <>
      You need the secret of one of <a href={href("my-keys")}>your keys</a>
      {team && " that this team pays for"}. If you no longer have it, create another.
    </>
  );
  return (
    <Card title="Set up a client" lead={lead}>
      <PayerSelect isToolbar />
      <Loaded load={load}>
        {(models) => (
          <div class="form padded">
            <div class="chips" role="group" aria-label="Client">
              {CLIENTS.map((one) => (
                <button key={one.name} type="button" aria-pressed={one === client} onClick={() => setClient(one)}>
                  {one.name}
                </button>
              ))}
            </div>
            <Steps key={[client.name, ...models].join()} client={client} models={models} />
          </div>
        )}
      </Loaded>
    </Card>
  );
}
