import type { Value } from '../model/value.js';
import { metadataOf, type Entry, type Metadata } from '../state/entry.js';
import { storedMap, storedNumber, storedText } from '../state/stored.js';
import type { StateDescriptions } from './state-fit.js';

/** What each checkpoint of a task holds beside its stores. The names are a stored format. */
export interface CheckpointMetadata extends StateDescriptions {
  readonly application: string;
  readonly runId: string;
  readonly counts: ReadonlyMap<string, Value>;
  /** What each sink's writer prepared. */
  readonly sinks: ReadonlyMap<string, Value>;
  readonly watermarks: ReadonlyMap<string, number>;
  /** How far the inputs have been read, in a form that the local or the Kafka runner defines. */
  readonly progress: Value;
}

export function encodeMetadata(metadata: CheckpointMetadata): Metadata {
  return new Map<string, Value>(Object.entries(metadata));
}

export function decodeMetadata(entry: Entry): CheckpointMetadata {
  const metadata = metadataOf(entry);
  const mapOf = <T>(name: string, read: (value: Value) => T): Map<string, T> =>
    new Map([...storedMap(metadata.get(name))].map(([key, value]) => [key, read(value)]));
  return {
    application: storedText(metadata.get('application')),
    runId: storedText(metadata.get('runId')),
    shapes: mapOf('shapes', storedText),
    descriptions: metadata.has('descriptions') ? mapOf('descriptions', storedText) : new Map(),
    counts: storedMap(metadata.get('counts')),
    sinks: storedMap(metadata.get('sinks')),
    watermarks: mapOf('watermarks', storedNumber),
    progress: metadata.get('progress') ?? null,
  };
}
