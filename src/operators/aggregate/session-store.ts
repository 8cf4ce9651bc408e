import type { Value } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import type { StateRecord, Store, StoreEntry } from '../../state/store.js';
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
}

/**
 * The open sessions. A checkpoint holds the partial aggregates merged since the one before, and merging them again
 * rebuilds the sessions. An entry is `[start, end, partial]`, or `[watermark]`, which closes sessions.
 */
export class SessionStore implements Store {
  size = 0;
  /** Sessions that end at or before this are closed. */
  watermark = -Infinity;
  /** Each key's sessions, earliest first. They do not overlap. */
  private readonly sessions = new Map<Identity, Session[]>();
  /** A timer for each session's end. */
  private readonly byEnd = new TimeHeap<Session>();
  private merged: StoreEntry[] = [];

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
    let sessions = this.sessions.get(key);
    if (!sessions) this.sessions.set(key, (sessions = []));
    const first = firstEndingAfter(sessions, start);
    let last = first;
    while (last < sessions.length && sessions[last].start < end) last++;
    if (first === last) {
      const session = { key, group: new Group(this.grouping, partial), start, end, isOpen: true };
      sessions.splice(first, 0, session);
      this.byEnd.push(end, session);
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
    else
      for (const sessions of this.sessions.values())
        for (const { start, end, group } of sessions) yield [start, end, group.partial(start)];
    yield [this.watermark];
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

function firstEndingAfter(sessions: readonly Session[], time: number): number {
  let [low, high] = [0, sessions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sessions[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}
