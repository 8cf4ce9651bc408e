// Gives an input the default geometry and date that its store names, where its settings name none.
import type { Connector } from '../sources/source.js';
import { mistakeOf } from './other-columns.js';
import type { SourceEntry } from './spec.js';

interface Input {
  readonly entry: SourceEntry;
  readonly connector: Connector;
}

/**
 * A row with no event time is a dead letter, and a store's default date may be null. So that date is the event time only
 * where `plan` fails without it, as it does for a window.
 */
export function withDefaultRoles<T extends Input>(given: T[], plan: (inputs: T[]) => unknown): T[] {
  if (!given.some(({ connector }) => connector.defaults)) return given;
  const inputs = given.map((input): T => {
    const { entry } = input;
    return { ...input, entry: { ...entry, geometry: entry.geometry ?? defaultOf(input, 'geometry') } };
  });
  if (mistakeOf(() => plan(inputs)) === undefined) return inputs;
  const timed = inputs.map((input): T => {
    const { entry } = input;
    const field = entry.time.field ?? defaultOf(input, 'date');
    return { ...input, entry: { ...entry, time: { ...entry.time, field } } };
  });
  // That one input needs its date is no reason for another to lose rows.
  return inputs.reduce((chosen, input, at) => {
    if (chosen[at].entry.time.field === input.entry.time.field) return chosen;
    const fewer = chosen.with(at, input);
    return mistakeOf(() => plan(fewer)) === undefined ? fewer : chosen;
  }, timed);
}

/** None where a computed field has replaced that column. */
function defaultOf({ entry, connector }: Input, role: 'geometry' | 'date'): string | undefined {
  const name = connector.defaults?.[role];
  return entry.fields?.some((field) => field.name.toLowerCase() === name?.toLowerCase()) ? undefined : name;
}
