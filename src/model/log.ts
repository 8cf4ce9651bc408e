import { codeOf } from './errors.js';

/** The structured fields of a log line. */
export interface LogFields {
  readonly application?: string;
  readonly stage?: string;
  readonly partition?: number;
  readonly topic?: string;
  /** The stable code of the error that the line is about. */
  readonly code?: string;
}

/** The logger that components use. A pino logger fits the type, but ignores `fields` in this position. */
export interface Log {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
}

/** A log that hands every line to `write`. */
export function logTo(write: (level: keyof Log, message: string, fields?: LogFields) => void): Log {
  const at = (level: keyof Log) => (message: string, fields?: LogFields) => write(level, message, fields);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

export const silentLog: Log = logTo(() => undefined);

/** A log that adds `fields` to every line. */
export const withFields = (log: Log, fields: LogFields): Log =>
  logTo((level, message, more) => log[level](message, { ...fields, ...more }));

const errorFields = new WeakMap<Error, LogFields>();

/** Attaches log fields to an error, for whoever logs it. Fields that were attached earlier win. */
export function tagged<Thrown>(error: Thrown, fields: LogFields): Thrown {
  if (error instanceof Error) errorFields.set(error, { ...fields, ...errorFields.get(error) });
  return error;
}

/** An error's code, and the fields that `tagged` attached to it. */
export function fieldsOf(error: unknown): LogFields {
  return error instanceof Error ? { ...errorFields.get(error), code: codeOf(error) } : {};
}
