/** The chat outlives its page and its session, so that neither a link nor signing in again loses it or cancels a call. */
import { streamChat, type ChatChunk, type ChatMessage, type ChatTarget } from "../api/models.js";
import { hasRunOut } from "../errors/explain.js";
import { BASE_PATH } from "../state/base-path.js";
import { ifAllowed } from "../state/preferences.js";
import { createStore } from "../state/store.js";

export interface ChatTurn {
  question: string;
  model: string;
  answer: string;
  usage?: ChatChunk["usage"];
  /** Missing while the answer arrives. */
  end?: "done" | "stopped" | "cut";
}

interface Conversation {
  /** The person whose chat it is. */
  owner: string | null;
  turns: ChatTurn[];
  draft: string;
  /** Where the last message went. */
  target?: ChatTarget;
}

/** Gateways under different paths of one host share the browser's storage. */
const ITEM = `regogate.chat${BASE_PATH}`;
const EMPTY: Conversation = { owner: null, turns: [], draft: "" };

/** Single sign-on and a reload leave the page. The tab's own storage ends with the tab. */
function restore(): Conversation {
  const kept = ifAllowed(() => JSON.parse(sessionStorage.getItem(ITEM) ?? "null") as Conversation | null) ?? EMPTY;
  return { ...kept, turns: kept.turns.map((turn) => ({ end: "cut", ...turn })) };
}

export const conversation = createStore(restore());
export const call = createStore<{ running?: AbortController; error?: unknown }>({});

export function updateConversation(changed: Partial<Conversation>): void {
  conversation.set({ ...conversation.get(), ...changed });
  ifAllowed(() => sessionStorage.setItem(ITEM, JSON.stringify(conversation.get())));
}

/** Nobody sees another's chat. `null` is for signing out. */
export function keepConversationOf(owner: string | null): void {
  if (conversation.get().owner === owner) return;
  call.get().running?.abort();
  call.set({});
  updateConversation({ ...EMPTY, target: undefined, owner });
}

export function startNewChat(): void {
  updateConversation({ turns: [] });
  call.set({});
}

/** Providers refuse an empty answer in the history. */
function historyOf(turns: ChatTurn[]): ChatMessage[] {
  return turns.flatMap(({ question, answer }): ChatMessage[] =>
    answer === ""
      ? []
      : [
          { role: "user", content: question },
          { role: "assistant", content: answer },
        ],
  );
}

export async function sendDraft(target: ChatTarget): Promise<void> {
  const { turns, draft: question } = conversation.get();
  if (call.get().running || question.trim() === "") return;
  const running = new AbortController();
  const isCurrent = (): boolean => call.get().running === running;
  let turn: ChatTurn = { question, model: target.model, answer: "" };
  function show(changed: Partial<ChatTurn>): void {
    turn = { ...turn, ...changed };
    if (isCurrent()) updateConversation({ turns: [...turns, turn] });
  }

  call.set({ running });
  updateConversation({ draft: "", target, turns: [...turns, turn] });
  let error: unknown;
  try {
    const messages: ChatMessage[] = [...historyOf(turns), { role: "user", content: question }];
    for await (const { choices, usage } of streamChat(target, messages, { signal: running.signal })) {
      show({ answer: turn.answer + (choices?.[0]?.delta?.content ?? ""), usage: usage ?? turn.usage });
    }
    show({ end: "done" });
  } catch (failure) {
    show({ end: running.signal.aborted ? "stopped" : "cut" });
    // The sign-in page tells of a session that ran out, and it would be stale news afterwards.
    if (!running.signal.aborted && !hasRunOut(failure)) error = failure;
  }
  if (!isCurrent()) return;
  // A message that got no answer goes back into the box, to be sent again.
  if (turn.end === "cut" && turn.answer === "") {
    updateConversation({ turns, draft: [question, conversation.get().draft].filter(Boolean).join("\n") });
  }
  call.set({ error });
}
