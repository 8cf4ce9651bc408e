// The parts of indexes that are only numbers. Each goes by a digest of all that it is built from, so a thread that is
// given another's finds it when it comes to build the same, and can never take a wrong one.
import { hash } from 'node:crypto';

type Part = number | Int32Array | Float64Array;
type Flat<T> = { readonly [Name in keyof T]: Part };

/** Flats by their digests, in memory that all threads can read. */
export type SharedIndexArrays = ReadonlyMap<string, Readonly<Record<string, Part>>>;

const inUse = new Map<string, WeakRef<Readonly<Record<string, Part>>>>();
let given: SharedIndexArrays = new Map();

/** What `build` makes of `input`, which is all that it may depend on. `kind` names `build`. The result must not change. */
export function cachedIndex<T extends Flat<T>>(
  kind: string,
  input: Float64Array,
  build: (input: Float64Array) => T,
): T {
  const key = `${kind} ${hash('sha256', input, 'base64')}`;
  // Only `build` has ever put anything under a key of its kind.
  const known = (given.get(key) ?? inUse.get(key)?.deref()) as T | undefined;
  if (known) return known;
  for (const [other, flat] of inUse) if (!flat.deref()) inUse.delete(other);
  const flat = build(input);
  inUse.set(key, new WeakRef(flat));
  return flat;
}

/** Copies the flats that this thread has built and still holds. */
export function shareIndexArrays(): SharedIndexArrays {
  const shared = new Map(given);
  for (const [key, held] of inUse) {
    const parts = Object.entries(held.deref() ?? {});
    if (parts.length > 0)
      shared.set(key, Object.fromEntries(parts.map(([name, part]) => [name, inSharedMemory(part)])));
  }
  return shared;
}

/** Has the indexes that this thread builds from now on use these. */
export function adoptIndexArrays(flats: SharedIndexArrays): void {
  given = flats;
}

function inSharedMemory(part: Part): Part {
  if (typeof part === 'number') return part;
  const buffer = new SharedArrayBuffer(part.byteLength);
  const copy = part instanceof Int32Array ? new Int32Array(buffer) : new Float64Array(buffer);
  copy.set(part);
  return copy;
}
