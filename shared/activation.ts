/** A bundle that has begun to decide. */
export interface Activation {
  revision: string;
  /** Its path or URL, a remote PDP's URL, or `built-in`. */
  source: string;
  /** Of a bundle from a path or URL, since two of those may state the same revision. */
  sha256: string | null;
}

export type OnActivation = (activation: Activation) => void;
