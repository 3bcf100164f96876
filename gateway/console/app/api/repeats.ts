/** A write is sent with an idempotency key, so sending it again after a lost answer can't make it twice. */
const PAUSES_MS = [300, 1500];

/** The keys of the writes that may or may not have been made, by their route and body. */
const unanswered = new Map<string, string>();

/** `crypto.randomUUID` is missing over plain HTTP. */
function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/** Tries a few times. The same write keeps its key until it has an answer, also when the reader sends it again. */
export async function sendUntilAnswered<T>(
  write: string,
  attempt: (idempotencyKey: string, isRepeat: boolean) => Promise<T>,
  isUnanswered: (error: unknown) => boolean,
): Promise<T> {
  const earlier = unanswered.get(write);
  const key = earlier ?? newKey();
  unanswered.set(write, key);
  for (let count = 0; ; count++) {
    try {
      const answer = await attempt(key, count > 0 || earlier !== undefined);
      unanswered.delete(write);
      return answer;
    } catch (error) {
      const pause = PAUSES_MS[count];
      if (!isUnanswered(error)) unanswered.delete(write);
      if (!unanswered.has(write) || pause === undefined) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
}

/** Once its form is closed, the same write is a new one. Tells whether any was in doubt. */
export function forgetUnanswered(): boolean {
  const hadAny = unanswered.size > 0;
  unanswered.clear();
  return hadAny;
}
