import type { z } from 'zod';
import { placed, SpecError, UsageError } from '../model/errors.js';
import { checkSettings } from '../topology/check-settings.js';

/** Reads the settings of the function `name`, or throws their first mistake. */
export function readSettings<T>(name: string, spec: z.ZodType<T>, settings: unknown): T {
  const checked = checkSettings(spec, settings);
  if ('errors' in checked) throw named(name, checked.errors[0]);
  return checked.value;
}

/** With no file to point into, a mistake names the function and the way to the setting. */
export function named(name: string, error: unknown): unknown {
  if (!(error instanceof UsageError)) return error;
  const located = placed([], error);
  const { path, offset } = located instanceof SpecError ? located : new SpecError('');
  const character = offset === undefined ? '' : `, character ${offset + 1}`;
  return new UsageError(`${[name, ...path].join('.')}${character}: ${error.message}`, { cause: error });
}
