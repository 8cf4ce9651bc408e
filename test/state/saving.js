import { entryIn, NewEntry, restoreEntry } from '../../src/state/entry.js';

/** Takes a checkpoint of one store, and gives the entry as a log would read it back. */
export function save(store, snapshot) {
  const entry = entryIn(new NewEntry(1, snapshot, new Map(), new Map([['store', store]])).chunks());
  store.markSaved?.();
  return entry;
}

export function restore(store, entries) {
  for (const entry of entries) restoreEntry(entry, new Map([['store', store]]));
  store.markSaved();
  return store;
}

/** The same entry, from a log that gives its bytes a few at a time. */
export function inChunksOf(size, entry) {
  const bytes = Buffer.concat([...entry.body()]);
  const count = Math.ceil(bytes.length / size);
  return {
    ...entry,
    body: () => Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size)),
  };
}
