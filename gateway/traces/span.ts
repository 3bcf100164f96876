export type Attributes = Record<string, string | number | boolean | string[] | undefined>;

/** A span that has ended. Nothing in it is a caller's own text, or the text of an error. */
export interface SpanRecord {
  name: string;
  /** Both by `performance.now()`. */
  start: number;
  end: number;
  /** It stands for a request to another service. */
  isClient?: true;
  attributes: Attributes;
  /** Set if it failed. A refusal is no failure. */
  errorType?: string | undefined;
}
