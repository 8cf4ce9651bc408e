import { withoutPasswords } from './url-passwords.js';

/** A failure that a user can act on. Its message names the place and the cause, and its code is stable. */
export class GeoweirError extends Error {
  constructor(
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.name = new.target.name;
  }
}

/**
 * A mistake in the command line or the topology, found before the run. The process exits with 2. Such a message
 * often repeats what the user wrote, which may be a URL with its password.
 */
export class UsageError extends GeoweirError {
  constructor(message: string, options?: ErrorOptions) {
    super('USAGE', withoutPasswords(message), options);
  }
}

/** A mistake in an expression, at `offset` characters into its text. */
export class ExpressionError extends UsageError {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

export type SpecPath = readonly (string | number)[];

/** A mistake in a setting. `path` leads to it, and `offset` points into its text. */
export class SpecError extends UsageError {
  constructor(
    message: string,
    readonly path: SpecPath = [],
    readonly offset?: number,
  ) {
    super(message);
  }
}

/** One value or record that cannot be used. It becomes a dead letter, and the run goes on. */
export class RowError extends GeoweirError {
  constructor(message: string, options?: ErrorOptions) {
    super('BAD_ROW', message, options);
  }
}

/** Prefixes a usage error's path with that of the setting that it is about. Other errors come back unchanged. */
export function placed(path: SpecPath, error: unknown): unknown {
  if (error instanceof SpecError) return new SpecError(error.message, [...path, ...error.path], error.offset);
  if (error instanceof ExpressionError) return new SpecError(error.message, path, error.offset);
  if (error instanceof UsageError) return new SpecError(error.message, path);
  return error;
}

/** Runs `work`, and attaches the setting's `path` to any usage error that it throws. */
export function at<T>(path: SpecPath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(path, error);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
