import type { Value } from '../model/value.js';
import { metadataOf, type Entry, type Metadata } from '../state/entry.js';
import { storedMap, storedNumber, storedText } from '../state/stored.js';
import { allSinks, type Plan } from '../topology/plan.js';
import type { StateDescriptions } from './state-fit.js';

/** What each checkpoint of a task holds beside its stores. The names are a stored format. */
export interface CheckpointMetadata extends StateDescriptions {
  readonly application: string;
  readonly runId: string;
  readonly counts: ReadonlyMap<string, Value>;
  /** What each sink's writer prepared. */
  readonly sinks: ReadonlyMap<string, Value>;
  /** Each sink's path or description, by which a migration tells whether it has moved. Earlier releases store none. */
  readonly outputs?: ReadonlyMap<string, string>;
  /** What a migration has left for the sinks, until they have it. See `handover.ts`. */
  readonly handover?: Value;
  readonly watermarks: ReadonlyMap<string, number>;
  /** How far the inputs have been read, in a form that the local or the Kafka runner defines. */
  readonly progress: Value;
}

export function describeSinks(plan: Plan): Map<string, string> {
  return new Map(
    allSinks(plan).map(({ id, description, sink }) => [id, sink.path ?? sink.folder ?? description]),
  );
}

export function encodeMetadata(metadata: CheckpointMetadata): Metadata {
  return new Map<string, Value>(Object.entries(metadata).filter(([, value]) => value !== undefined));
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
    outputs: metadata.has('outputs') ? mapOf('outputs', storedText) : undefined,
    handover: metadata.get('handover'),
    watermarks: mapOf('watermarks', storedNumber),
    progress: metadata.get('progress') ?? null,
  };
}
