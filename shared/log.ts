type Write = (fields: object, message: string) => void;

/** The part of pino's interface that we use. Never pass it a secret, a prompt or a whole request. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

const ignore: Write = () => undefined;

export const SILENT: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
