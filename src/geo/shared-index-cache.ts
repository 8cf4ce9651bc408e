// Caches index arrays with the input that they were built from, so that worker threads reuse the main thread's copy.
import { isDeepStrictEqual } from 'node:util';

type Part = number | Int32Array | Float64Array;
type IndexArrays = Readonly<Record<string, Part>>;
type Entry<Index> = Readonly<{ kind: string; input: Float64Array; index: Index }>;

/** Indexes and their inputs, in memory that all threads can read. */
export type SharedIndexArrays = readonly Entry<IndexArrays>[];

let built: Entry<WeakRef<IndexArrays>>[] = [];
let adopted: SharedIndexArrays = [];

/** `build(input)`, cached. `kind` names `build`, which may read only `input`. Change neither input nor result. */
export function cachedIndex<T extends { readonly [Name in keyof T]: Part }>(
  kind: string,
  input: Float64Array,
  build: (input: Float64Array) => T,
): T {
  const matches = (entry: Entry<unknown>): boolean =>
    entry.kind === kind && isDeepStrictEqual(entry.input, input);
  built = built.filter(({ index }) => index.deref());
  // Entries of this kind all come from `build`.
  const known = (adopted.find(matches)?.index ?? built.find(matches)?.index.deref()) as T | undefined;
  if (known) return known;
  const index = build(input);
  built.push({ kind, input, index: new WeakRef(index) });
  return index;
}

/** Copies to shared memory the indexes that this thread has built and still uses. */
export function shareIndexArrays(): SharedIndexArrays {
  const copies = built.flatMap(({ kind, input, index }) => {
    const parts = Object.entries(index.deref() ?? {}).map(
      ([name, part]) => [name, inSharedMemory(part)] as const,
    );
    return parts.length > 0 ? [{ kind, input: inSharedMemory(input), index: Object.fromEntries(parts) }] : [];
  });
  return [...adopted, ...copies];
}

/** Makes `cachedIndex` in this thread use the indexes that another has shared. */
export function adoptIndexArrays(shared: SharedIndexArrays): void {
  adopted = shared;
}

function inSharedMemory<T extends Part>(part: T): T {
  if (typeof part === 'number') return part;
  const buffer = new SharedArrayBuffer(part.byteLength);
  const copy = part instanceof Int32Array ? new Int32Array(buffer) : new Float64Array(buffer);
  copy.set(part);
  return copy as T;
}
