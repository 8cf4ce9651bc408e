import type { Value } from '../model/value.js';
import { factsOf, type Entry, type Facts } from '../state/entry.js';
import { storedMap, storedNumber, storedText } from '../state/stored.js';

/** What each checkpoint of a task holds beside its stores. The names are a stored format. */
export interface TaskFacts {
  readonly application: string;
  readonly runId: string;
  /** Of each step with state, what gives that state its meaning. */
  readonly shapes: ReadonlyMap<string, string>;
  readonly counts: ReadonlyMap<string, Value>;
  /** What each sink's writer prepared. */
  readonly sinks: ReadonlyMap<string, Value>;
  readonly watermarks: ReadonlyMap<string, number>;
  /** The runner's own: above all, how far the inputs have been read. */
  readonly progress: Value;
}

export function encodeFacts(facts: TaskFacts): Facts {
  return new Map<string, Value>(Object.entries(facts));
}

export function decodeFacts(entry: Entry): TaskFacts {
  const facts = factsOf(entry);
  const mapOf = <T>(name: string, read: (value: Value) => T): Map<string, T> =>
    new Map([...storedMap(facts.get(name))].map(([key, value]) => [key, read(value)]));
  return {
    application: storedText(facts.get('application')),
    runId: storedText(facts.get('runId')),
    shapes: mapOf('shapes', storedText),
    counts: storedMap(facts.get('counts')),
    sinks: storedMap(facts.get('sinks')),
    watermarks: mapOf('watermarks', storedNumber),
    progress: facts.get('progress') ?? null,
  };
}
