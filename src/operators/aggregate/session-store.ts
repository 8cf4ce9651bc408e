import type { Value } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import type { SpillArea, Steps } from '../../state/spill/area.js';
import { ColdKeys, type ColdKey } from '../../state/spill/cold-keys.js';
import {
  chained,
  decoded,
  type SnapshotEntry,
  type StateRecord,
  type Store,
  type StoreEntry,
} from '../../state/store.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { TimeHeap } from '../../state/time-heap.js';
import { Group, type Grouping } from './groups.js';

/** The rows of one key from `start` up to `end`, which is the gap after the last of them. */
export interface Session {
  readonly key: Identity;
  readonly group: Group;
  start: number;
  end: number;
  /** False once it has closed, or become part of another. */
  isOpen: boolean;
  /** The number of the last snapshot that has it, or that began before it did. */
  snapshot: number;
}

/** A snapshot that is being written, and the entries of the sessions that have changed before their turn. */
interface Frozen {
  readonly signal: AbortSignal;
  readonly early: StoreEntry[];
}

/**
 * The open sessions. A checkpoint holds the partial aggregates merged since the one before, and merging them again
 * rebuilds the sessions. An entry is `[start, end, partial]`, or `[watermark]`, which closes sessions.
 */
export class SessionStore implements Store {
  size = 0;
  /** Sessions that end at or before this are closed. */
  watermark = -Infinity;
  /** The sessions of each key that is in memory, earliest first. They do not overlap. */
  private sessions = new Map<Identity, Session[]>();
  /** A timer for each session's end. */
  private byEnd = new TimeHeap<Session>();
  private merged: StoreEntry[] = [];
  private cold: ColdKeys | undefined;
  private snapshots = 0;
  private frozen: Frozen | undefined;

  constructor(private readonly grouping: Grouping) {}

  /**
   * Joins a partial aggregate with the sessions that it overlaps. Any whose window changes is first told to
   * `reshaped`, and one whose window stays to `touching`.
   */
  merge(
    start: number,
    end: number,
    partial: readonly Value[],
    reshaped?: (session: Session) => void,
    touching?: (session: Session) => void,
  ): Session {
    this.merged.push([start, end, partial]);
    const key = this.grouping.keyOf(partial);
    if (this.cold && !this.sessions.has(key)) this.cold.take(0, key)?.forEach(this.putBack);
    const sessions = this.sessionsOf(key);
    const first = firstEndingAfter(sessions, start);
    let last = first;
    while (last < sessions.length && sessions[last].start < end) last++;
    if (this.frozen) this.keep(this.frozen, sessions.slice(first, last));
    if (first === last) {
      sessions.splice(first, 0, this.open(key, start, end, partial));
      this.size++;
    } else if (last - first > 1 || start < sessions[first].start || end > sessions[first].end) {
      const met = sessions.slice(first, last);
      if (reshaped) met.forEach(reshaped);
      sessions.splice(first, met.length, this.unite(met, start, end));
    } else touching?.(sessions[first]);
    sessions[first].group.merge(partial);
    return sessions[first];
  }

  /** Moves the watermark on, and removes and returns the sessions that it closes, earliest first. */
  close(watermark: number): Session[] {
    this.watermark = Math.max(this.watermark, watermark);
    this.cold?.takeBefore(watermark + 1, this.putBack);
    const closed: Session[] = [];
    this.byEnd.fire(
      (end) => end <= watermark,
      ({ isOpen, end }) => (isOpen ? end : undefined),
      (session) => closed.push(session),
    );
    for (const session of closed) session.isOpen = false;
    for (const key of new Set(closed.map((session) => session.key))) {
      const sessions = this.sessions.get(key) ?? [];
      sessions.splice(0, firstEndingAfter(sessions, watermark));
      if (sessions.length === 0) this.sessions.delete(key);
    }
    this.size -= closed.length;
    return closed;
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (onlyChanges) yield* this.merged;
    else {
      yield* decoded(this.cold?.encodedEntries() ?? []);
      for (const sessions of this.sessions.values()) for (const session of sessions) yield entryOf(session);
    }
    yield [this.watermark];
  }

  snapshot(signal: AbortSignal): Iterable<SnapshotEntry> {
    this.snapshots++;
    const inMemory = this.frozenEntries(
      (this.frozen = { signal, early: [] }),
      this.sessions,
      this.sessions.size,
    );
    return chained([this.cold?.encodedEntries() ?? [], inMemory, [[this.watermark]]]);
  }

  spill(area: SpillArea): Steps {
    const { sessions } = this;
    this.sessions = new Map();
    this.byEnd = new TimeHeap();
    return (this.cold ??= new ColdKeys(area)).add(coldKeysOf(sessions));
  }

  horizon(reached: number): number {
    return this.cold?.horizon(reached) ?? Infinity;
  }

  markSaved(): void {
    this.merged = [];
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    return [{ key: entry.length === 1 ? undefined : this.grouping.keyOf(storedList(entry[2])), entry }];
  }

  restore(entry: StoreEntry): void {
    if (entry.length === 1) this.close(storedNumber(entry[0]));
    else this.merge(storedNumber(entry[0]), storedNumber(entry[1]), storedList(entry[2]));
    this.merged.length = 0;
  }

  private sessionsOf(key: Identity): Session[] {
    let sessions = this.sessions.get(key);
    if (!sessions) this.sessions.set(key, (sessions = []));
    return sessions;
  }

  private open(key: Identity, start: number, end: number, partial: readonly Value[]): Session {
    const group = new Group(this.grouping, partial);
    const session = { key, group, start, end, isOpen: true, snapshot: this.snapshots };
    this.byEnd.push(end, session);
    return session;
  }

  /** Takes a key's sessions back from disk, in their order. */
  private readonly putBack = ([start, end, stored]: StoreEntry): void => {
    const partial = storedList(stored);
    const session = this.open(this.grouping.keyOf(partial), storedNumber(start), storedNumber(end), partial);
    session.group.merge(partial);
    this.sessionsOf(session.key).push(session);
  };

  /** Copies the sessions that the snapshot has yet to write. */
  private keep({ signal, early }: Frozen, sessions: readonly Session[]): void {
    if (signal.aborted) this.frozen = undefined;
    for (const session of sessions) {
      if (session.snapshot < this.snapshots) early.push(entryOf(session));
      session.snapshot = this.snapshots;
    }
  }

  /** A key that came later is after the first `count`. */
  private *frozenEntries(
    frozen: Frozen,
    byKey: ReadonlyMap<Identity, readonly Session[]>,
    count: number,
  ): Generator<StoreEntry> {
    for (const sessions of byKey.values()) {
      if (count-- === 0) break;
      this.keep(frozen, sessions);
      while (frozen.early.length > 0) yield* frozen.early.splice(0);
    }
    yield* frozen.early;
  }

  /** The largest takes the others in, so that no value is copied many times. */
  private unite(met: readonly Session[], start: number, end: number): Session {
    const largest = met.reduce((a, b) => (b.group.rows > a.group.rows ? b : a));
    largest.start = Math.min(start, met[0].start);
    largest.end = Math.max(end, met[met.length - 1].end);
    for (const session of met) {
      if (session === largest) continue;
      largest.group.merge(session.group.partial(start));
      session.isOpen = false;
      this.size--;
    }
    return largest;
  }
}

function entryOf({ start, end, group }: Session): StoreEntry {
  return [start, end, group.partial(start)];
}

function* coldKeysOf(byKey: ReadonlyMap<Identity, readonly Session[]>): Generator<ColdKey> {
  for (const [key, sessions] of byKey)
    yield { space: 0, key, time: sessions[0].end, entries: sessions.map(entryOf) };
}

function firstEndingAfter(sessions: readonly Session[], time: number): number {
  let [low, high] = [0, sessions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sessions[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}
