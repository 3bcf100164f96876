import { useEffect } from "preact/hooks";

/** Runs `act` once the inputs have stayed the same for that long. */
export function useTimer(act: () => void, delayMs: number, inputs: unknown[]): void {
  useEffect(() => {
    const timer = setTimeout(act, delayMs);
    return () => clearTimeout(timer);
  }, inputs);
}
