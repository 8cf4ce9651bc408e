import type { Value } from '../model/value.js';
import { metadataOf, type Entry, type Metadata } from '../state/entry.js';
import { storedMap, storedNumber, storedText } from '../state/stored.js';
import type { StateDescriptions } from './state-fit.js';

/** What each checkpoint of a task holds beside its stores. The names are a stored format. */
export interface TaskFacts extends StateDescriptions {
  readonly application: string;
  readonly runId: string;
  readonly counts: ReadonlyMap<string, Value>;
  /** What each sink's writer prepared. */
  readonly sinks: ReadonlyMap<string, Value>;
  readonly watermarks: ReadonlyMap<string, number>;
  /** The runner's own: above all, how far the inputs have been read. */
  readonly progress: Value;
}

export function encodeFacts(facts: TaskFacts): Metadata {
  return new Map<string, Value>(Object.entries(facts));
}

export function decodeFacts(entry: Entry): TaskFacts {
  const facts = metadataOf(entry);
  const mapOf = <T>(name: string, read: (value: Value) => T): Map<string, T> =>
    new Map([...storedMap(facts.get(name))].map(([key, value]) => [key, read(value)]));
  return {
    application: storedText(facts.get('application')),
    runId: storedText(facts.get('runId')),
    shapes: mapOf('shapes', storedText),
    descriptions: facts.has('descriptions') ? mapOf('descriptions', storedText) : new Map(),
    counts: storedMap(facts.get('counts')),
    sinks: storedMap(facts.get('sinks')),
    watermarks: mapOf('watermarks', storedNumber),
    progress: facts.get('progress') ?? null,
  };
}
