import { useEffect, useMemo, useState } from "preact/hooks";
import { createStore } from "./store.js";

/** Counts the writes made from this page. */
export const changes = createStore(0);

/** Everything on the screen is read again, since one write can touch much of it. */
export function refresh(): void {
  changes.set(changes.get() + 1);
}

export interface LoadState<T> {
  /** The latest result. It stays while the next one loads. */
  data?: T;
  error?: unknown;
  busy: boolean;
}

/** Loads whenever the inputs change, and after each write. A slow answer never replaces a later one. */
export function useLoad<T>(load: () => Promise<T>, inputs: unknown[]): LoadState<T> {
  const round = changes.use();
  const request = useMemo(() => ({}), [round, JSON.stringify(inputs)]);
  const [state, setState] = useState<{ request?: object; data?: T; error?: unknown }>({});
  useEffect(() => {
    let wanted = true;
    load().then(
      (data) => wanted && setState({ request, data }),
      (error: unknown) => wanted && setState({ request, error }),
    );
    return () => void (wanted = false);
  }, [request]);
  return { data: state.data, error: state.error, busy: state.request !== request };
}

/** Runs `act` once the inputs have stayed the same for that long. */
export function useTimer(act: () => void, delayMs: number, inputs: unknown[]): void {
  useEffect(() => {
    const timer = setTimeout(act, delayMs);
    return () => clearTimeout(timer);
  }, inputs);
}
