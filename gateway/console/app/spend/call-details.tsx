/** How one call ended, or why it was refused. */
import type { VNode } from "preact";
import type { ApiOutput } from "../api/client.js";
import { Named } from "../directory/named.js";
import { plainWords } from "../errors/plain-words.js";
import { Payer } from "../keys/list.js";
import { canBeAskedAbout, Remedy } from "../requests/remedy.js";
import { useViewer } from "../state/viewer.js";
import { InfoDialog } from "../ui/dialog.js";
import { cost, count, exactTime } from "../ui/format.js";
import { Badge, Facts, type Fact } from "../ui/layout.js";
import { Notice, Reasons } from "../ui/states.js";

export type Attempt = ApiOutput<"get /calls">["data"][number];
type Call = NonNullable<Attempt["call"]>;

export function Outcome({ of: { call } }: { of: Attempt }): VNode {
  if (!call) return <Badge tone="warn">Refused</Badge>;
  if (call.status !== "failure") return <Badge tone="good">Succeeded</Badge>;
  return call.metadata.client_disconnected ? <Badge>Stopped by client</Badge> : <Badge tone="bad">Failed</Badge>;
}

function failureOf({ metadata: { error_information: error, abandoned, client_disconnected } }: Call): string {
  if (abandoned) return "The gateway instance that served it stopped.";
  if (!error) return "No cause was recorded.";
  const status = Number(error.error_code);
  if (client_disconnected && status === 499) return "The client left before the answer ended.";
  if (status === 401 || status === 403) return `The provider refused the gateway's own credentials (${status}).`;
  if (status === 429) return "The provider's own rate limit or quota refused it (429).";
  if (status >= 500) return `The provider failed (${status}).`;
  if (status >= 400) return `The provider refused the request (${status}).`;
  return status === 0 ? "The provider gave no answer." : "The provider's answer broke off.";
}

function nextStepAfter({ metadata: { error_information: error } }: Call): string {
  const status = Number(error?.error_code);
  if (status === 401 || status === 403) return "A platform admin must correct the credentials that this model uses.";
  if (status >= 400 && status < 500 && status !== 408 && status !== 429)
    return "The caller's program got the provider's reason.";
  return "Try again. If it keeps failing, give a platform admin the request id.";
}

/** In a few words, for a list. */
export function causeOf({ call, refusal }: Attempt): string | undefined {
  if (!refusal) return call?.status === "failure" ? failureOf(call) : undefined;
  const [first] = refusal.reasons;
  const sentence = (first && plainWords(first.message).split(/(?<=\.) /)[0]) ?? `Status ${refusal.status}.`;
  return refusal.count > 1 ? `${sentence} ${count(refusal.count)} times.` : sentence;
}

function factsOfCall(call: Call): (Fact | false)[] {
  const { metadata, completionStartTime: firstByte, custom_llm_provider: provider } = call;
  const cached = metadata.cache_read_input_tokens > 0 ? ` (${count(metadata.cache_read_input_tokens)} cached)` : "";
  return [
    provider !== null && [
      "Provider",
      <>
        {provider} <small>{call.model}</small> <small>{call.api_base}</small>
      </>,
    ],
    metadata.error_information !== null && [
      "Error",
      <span class="mono">{metadata.error_information.error_class}</span>,
    ],
    ["Tokens", `${count(call.prompt_tokens)} in${cached}, ${count(call.completion_tokens)} out`],
    ["Cost", `${cost(call.spend)}${call.estimated ? ", estimated" : ""}`],
    ["Took", `${count(call.request_duration_ms)} ms`],
    firstByte !== null && ["First byte after", `${count(Date.parse(firstByte) - Date.parse(call.startTime))} ms`],
    call.end_user !== null && ["Customer", call.end_user],
    call.request_tags.length > 0 && ["Tags", call.request_tags.join(", ")],
    call.requester_ip_address !== null && ["From", call.requester_ip_address],
  ];
}

export function CallDetails({ of: attempt }: { of: Attempt }): VNode {
  const { call, refusal, model } = attempt;
  const isOwn = attempt.user_id === useViewer().session.user_id;
  const canAsk = isOwn && canBeAskedAbout(refusal?.reasons);
  return (
    <InfoDialog title={model ? `Call to ${model}` : "Refused request"} wide>
      {call?.status === "failure" && (
        <Notice tone={call.metadata.client_disconnected ? undefined : "bad"}>
          {failureOf(call)} {!call.metadata.client_disconnected && nextStepAfter(call)}
        </Notice>
      )}
      {refusal && (
        <Notice icon="lock" tone="bad">
          <strong>Refused with status {refusal.status}</strong>
          <Reasons reasons={refusal.reasons} />
        </Notice>
      )}
      {canAsk && refusal && model !== null && (
        <Remedy
          model={model}
          keyId={attempt.api_key}
          teamId={attempt.team_id}
          isTool={refusal.route.includes("/mcp")}
        />
      )}
      <Facts
        facts={[
          ["Outcome", <Outcome of={attempt} />],
          ["Time", exactTime(attempt.time)],
          ["User", <Named kind="user" id={attempt.user_id} />],
          ["Key", <Named kind="key" id={attempt.api_key} />],
          ["Charged to", <Payer {...attempt} />],
          ...(call ? factsOfCall(call) : []),
          refusal !== null && ["Route", <span class="mono">{refusal.route}</span>],
          refusal !== null && refusal.count > 1 && ["Refused like this", `${count(refusal.count)} times`],
          ["Request id", <span class="mono">{attempt.request_id}</span>],
        ]}
      />
    </InfoDialog>
  );
}
