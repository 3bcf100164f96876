import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { isChatModel, myModelsInFull, streamChat, type ChatChunk, type ChatMessage } from "../api/models.js";
import { Payer } from "../keys/list.js";
import { useLoad } from "../state/load.js";
import { useParams } from "../state/location.js";
import { useViewer } from "../state/viewer.js";
import { count } from "../ui/format.js";
import { Button, Card, Page } from "../ui/layout.js";
import { FilterSelect } from "../ui/list.js";
import { Empty, ErrorNotice, Loaded } from "../ui/states.js";
import { NoModels } from "./models.js";

interface ChatTurn extends ChatMessage {
  author: string;
  usage?: ChatChunk["usage"];
}

export function PlaygroundPage(): VNode {
  const { session } = useViewer();
  const load = useLoad(async () => (await myModelsInFull()).filter(isChatModel), []);
  const payer = (session.team_id ?? session.organization_id) !== null && (
    <>
      , and is charged to <Payer {...session} />
    </>
  );
  return (
    <Page title="Playground" lead={<>Each message is a real call. It counts against your limits{payer}.</>}>
      <Card>
        <Loaded load={load}>
          {(models) => (models.length > 0 ? <Chat models={models.map(({ id }) => id)} /> : <NoModels />)}
        </Loaded>
      </Card>
    </Page>
  );
}

function Chat({ models }: { models: string[] }): VNode {
  const chosen = useParams().get("model");
  const model = models.find((name) => name === chosen) ?? models[0] ?? "";
  const [turns, setTurns] = useState<ChatTurn[]>([]);
  const [draft, setDraft] = useState("");
  const [error, setError] = useState<unknown>();
  const [call, setCall] = useState<AbortController>();
  const log = useRef<HTMLDivElement>(null);
  useEffect(() => () => call?.abort(), [call]);
  useLayoutEffect(() => log.current?.scrollTo(0, log.current.scrollHeight), [turns, error]);

  async function send(): Promise<void> {
    if (call || draft.trim() === "") return;
    const controller = new AbortController();
    const asked: ChatTurn[] = [...turns, { role: "user", author: "You", content: draft }];
    let answer: ChatTurn = { role: "assistant", author: model, content: "" };
    setCall(controller);
    setError(undefined);
    setDraft("");
    setTurns([...asked, answer]);
    try {
      const messages = asked.map(({ role, content }) => ({ role, content }));
      for await (const { choices, usage } of streamChat(model, messages, controller.signal)) {
        answer = {
          ...answer,
          content: answer.content + (choices?.[0]?.delta?.content ?? ""),
          usage: usage ?? answer.usage,
        };
        setTurns([...asked, answer]);
      }
    } catch (failure) {
      if (!controller.signal.aborted) setError(failure);
      // A message that got no answer goes back into the box, to be sent again.
      if (answer.content === "") {
        setTurns(turns);
        setDraft((typed) => typed || draft);
      }
    }
    setCall(undefined);
  }

  function clear(): void {
    setTurns([]);
    setError(undefined);
  }

  return (
    <>
      <div class="row toolbar">
        <FilterSelect
          name="model"
          label="Model"
          options={models.map((name, index) => [index === 0 ? "" : name, name])}
        />
        <div class="row end">
          <Button disabled={turns.length === 0 || call !== undefined} onClick={clear}>
            New chat
          </Button>
        </div>
      </div>
      <div class="chat" ref={log} role="log" aria-label="Conversation" aria-busy={call !== undefined} tabIndex={0}>
        {turns.length === 0 && (
          <Empty icon="chat" title={`Ask ${model} something`}>
            The gateway keeps neither your messages nor the answers.
          </Empty>
        )}
        {turns.map(({ role, author, content, usage }, index) => (
          <div key={index} class={`turn ${role}`}>
            <small>{author}</small>
            <p>{content || (call && index === turns.length - 1 ? <span class="pending" /> : "…")}</p>
            {usage && (
              <small>
                {count(usage.prompt_tokens)} tokens in, {count(usage.completion_tokens)} out
              </small>
            )}
          </div>
        ))}
        {error !== undefined && <ErrorNotice error={error} />}
      </div>
      <div class="composer">
        <textarea
          aria-label="Message"
          placeholder="Write a message"
          rows={2}
          value={draft}
          onInput={({ currentTarget }) => setDraft(currentTarget.value)}
          onKeyDown={(event) => {
            if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
            event.preventDefault();
            void send();
          }}
        />
        <Button look={call ? undefined : "primary"} onClick={() => (call ? call.abort() : void send())}>
          {call ? "Stop" : "Send"}
        </Button>
      </div>
    </>
  );
}
