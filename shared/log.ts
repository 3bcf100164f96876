type LogMethod = (fields: object, message: string) => void;

/** The part of pino's interface that we use. Never pass it a secret, a prompt or a whole request. */
export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

const ignore: LogMethod = () => undefined;

export const SILENT: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
