import { withCapacity } from '../../model/growth.js';
import type { Row, Value } from '../../model/value.js';
import type { Coded } from '../../model/vector.js';
import { compareValues } from '../../query/compare.js';
import { identityOf } from '../../state/identity.js';
import { Numbering } from '../../state/numbering.js';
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
import { storedList, storedNumber, storedRow, storedText } from '../../state/stored.js';
import { TimeHeap } from '../../state/time-heap.js';
import { NOWHERE, type Fences } from './fences.js';
import { KnownFences } from './known-fences.js';
import { NO_VISIT, PRESENT, Visits } from './visits.js';

/** A track is four integers: where it rests, less `NOWHERE`; its first visit; a mark; and flags. All start as zero. */
const STRIDE = 4;
const RESTS = 0;
const VISITS = 1;
const MARK = 2;
const FLAGS = 3;
const CHANGED = 1;
const SAVED = 2;

/** See `restsIn`. It equals no report's fence. */
export const RESTLESS = -3;

/** Tracks with no visits stay to be used again, until they are this many, and three times the others. */
const MIN_SWEPT = 16_384;

const READ_AHEAD = 128;
const warmed = new Int32Array(READ_AHEAD + 1);

/** An object's latest report, kept only where objects can be lost. */
interface Latest {
  readonly track: number;
  report: Row;
  time: number;
}

/**
 * The moving objects of one task, numbered by key. Only those with visits are state. An entry is `[key]`, which removes
 * a track, or `[key, time, report, visits]`, where a visit is `[fence id, fence row, since, stage]`. The visit of an
 * object that is away has the time since when after those.
 */
export class Tracks implements Store {
  visits = new Visits();
  fences: KnownFences;
  /** How many tracks in memory have visits. */
  private count = 0;
  private keys = new Numbering();
  private fields = new Int32Array(64 * STRIDE);
  private changed: number[] = [];
  private readonly latest = new Map<number, Latest>();
  /** A timer for each latest report. */
  private byLatestTime = new TimeHeap<Latest>();
  private sweepAt = MIN_SWEPT;
  private lastMark = 0;
  private cold: ColdKeys | undefined;
  /** The last rows of the fences that left the table while tracks were on disk, by id. */
  private readonly goneRows = new Map<string, Row>();

  constructor(table: Fences) {
    this.fences = new KnownFences(table);
  }

  get size(): number {
    return this.count + (this.cold?.size ?? 0);
  }

  open(key: Value): number {
    const track = this.numberOf(key);
    if (this.cold) this.load(this.cold, track);
    return track;
  }

  /** Writes the tracks of the first `count` keys. */
  openAll(keys: Coded, count: number, tracks: Int32Array): void {
    this.keys.write(keys, count, tracks);
    this.fields = withCapacity(this.fields, this.keys.values.length * STRIDE);
    for (let i = 0; this.cold && i < count; i++) this.load(this.cold, tracks[i]);
  }

  /**
   * A track rests where one more report would change nothing: in its only fence, or `NOWHERE`. Most reports are only
   * compared with this. It is `RESTLESS` if every report must be followed.
   */
  restsIn(track: number): number {
    return this.fields[track * STRIDE + RESTS] + NOWHERE;
  }

  rest(track: number, fence: number): void {
    this.fields[track * STRIDE + RESTS] = fence - NOWHERE;
  }

  firstVisit(track: number): number {
    return this.fields[track * STRIDE + VISITS];
  }

  setFirstVisit(track: number, visit: number): void {
    this.count += +(visit !== NO_VISIT) - +(this.firstVisit(track) !== NO_VISIT);
    this.fields[track * STRIDE + VISITS] = visit;
    this.rest(track, visit === NO_VISIT ? NOWHERE : RESTLESS);
    if (visit === NO_VISIT && this.latest.size > 0) this.latest.delete(track);
  }

  closeVisits(track: number): void {
    for (let visit = this.firstVisit(track); visit !== NO_VISIT;) visit = this.visits.close(visit);
    this.setFirstVisit(track, NO_VISIT);
  }

  /** Notes a change for the next checkpoint. */
  touch(track: number): void {
    if (!(this.fields[track * STRIDE + FLAGS] & CHANGED)) this.changed.push(track);
    this.fields[track * STRIDE + FLAGS] |= CHANGED;
  }

  /** Starts a round in which no track is marked. */
  newMark(): void {
    if (++this.lastMark < 2 ** 30) return;
    for (let at = MARK; at < this.fields.length; at += STRIDE) this.fields[at] = 0;
    this.lastMark = 1;
  }

  /** Marks the tracks from `from` to `to` of a list, and says whether any was marked already. */
  mark(tracks: Int32Array, from: number, to: number): boolean {
    const { fields, lastMark } = this;
    let repeats = 0;
    for (let i = from; i < to; i++) {
      repeats |= +(fields[tracks[i] * STRIDE + MARK] === lastMark);
      fields[tracks[i] * STRIDE + MARK] = lastMark;
    }
    return repeats !== 0;
  }

  remember(track: number, report: Row, time: number): void {
    let latest = this.latest.get(track);
    if (latest) {
      latest.report = report;
      latest.time = time;
    } else {
      this.latest.set(track, (latest = { track, report, time }));
      this.byLatestTime.push(time, latest);
    }
  }

  /** Gives the tracks whose latest report is before `time`, earliest first. */
  forEachSilent(time: number, take: (track: number, report: Row, time: number) => void): void {
    this.cold?.takeBefore(time, this.putBack);
    this.byLatestTime.fire(
      (reported) => reported < time,
      (latest) => (latest === this.latest.get(latest.track) ? latest.time : undefined),
      (latest) => take(latest.track, latest.report, latest.time),
    );
  }

  /** Moves every visit to what this version of the table has for its fence. */
  follow(table: Fences): void {
    const { visits, fences: before } = this;
    if (table === before.table) return;
    this.fences = new KnownFences(table);
    if (!this.cold?.size) this.goneRows.clear();
    else
      for (const { id, storedRow: row } of before.table.all)
        if (table.positionOf(id) === undefined) this.goneRows.set(id, row);
    const moves = new Map<number, { number: number; isEdited: boolean }>();
    const moveOf = (old: number): { number: number; isEdited: boolean } => {
      const { id, storedRow: row } = before.at(old);
      const number = this.fences.numberOf(id, row);
      const move = { number, isEdited: compareValues(row, this.fences.at(number).storedRow) !== 0 };
      moves.set(old, move);
      return move;
    };
    for (let track = 0; track < this.keys.values.length && this.count > 0; track++) {
      for (let visit = this.firstVisit(track); visit !== NO_VISIT; visit = visits.nextOf(visit)) {
        const { number, isEdited } = moves.get(visits.fenceOf(visit)) ?? moveOf(visits.fenceOf(visit));
        visits.setFence(visit, number);
        this.rest(track, RESTLESS);
        if (isEdited) this.touch(track);
      }
    }
  }

  /** Frees the numbers of idle tracks, if they are many. `markUsed` must `mark` those that reports still refer to. */
  sweep(markUsed: () => void): void {
    const { keys, fields } = this;
    if (keys.size < this.sweepAt) return;
    this.newMark();
    markUsed();
    keys.forget((track) => {
      const at = track * STRIDE;
      return (
        fields[at + VISITS] === NO_VISIT && fields[at + FLAGS] === 0 && fields[at + MARK] !== this.lastMark
      );
    });
    this.sweepAt = Math.max(MIN_SWEPT + keys.size, 4 * keys.size);
  }

  *entries(onlyChanges: boolean): Generator<StoreEntry> {
    if (!onlyChanges && this.cold) yield* decoded(this.cold.encodedEntries());
    // In the order of their numbers, their keys and fields lie one after another in memory.
    const tracks = onlyChanges
      ? Int32Array.from(this.changed).sort()
      : Int32Array.from(this.keys.values.keys()).filter((track) => this.firstVisit(track) !== NO_VISIT);
    for (let i = 0; i < tracks.length; i++) {
      if (i % READ_AHEAD === 0) this.warm(tracks.subarray(i, i + READ_AHEAD));
      const entry = this.entryOf(tracks[i]);
      if (entry) yield entry;
    }
  }

  snapshot(): Iterable<SnapshotEntry> {
    return chained([
      this.cold?.encodedEntries() ?? [],
      this.firstEntries(this.count > 0 ? this.keys.values.length : 0),
    ]);
  }

  /** It numbers the tracks afresh. The reports that refer to them spill too, and are looked up again. */
  *spill(area: SpillArea): Steps {
    yield* (this.cold ??= new ColdKeys(area)).add(this.coldKeys());
    this.count = 0;
    this.visits = new Visits();
    this.keys = new Numbering();
    this.fields = new Int32Array(64 * STRIDE);
    this.latest.clear();
    this.byLatestTime = new TimeHeap();
    this.sweepAt = MIN_SWEPT;
  }

  horizon(reached: number): number {
    return this.cold?.horizon(reached) ?? Infinity;
  }

  markSaved(): void {
    for (const track of this.changed.splice(0))
      this.fields[track * STRIDE + FLAGS] = this.firstVisit(track) === NO_VISIT ? 0 : SAVED;
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    return [{ key: identityOf(entry[0]), entry }];
  }

  restore(entry: StoreEntry): void {
    this.put(this.open(entry[0]), entry, storedRow);
    this.sweep(() => undefined);
  }

  private numberOf(key: Value): number {
    const track = this.keys.numberOf(key);
    this.fields = withCapacity(this.fields, (track + 1) * STRIDE);
    return track;
  }

  /** Brings a track back from disk, if it is there. */
  private load(cold: ColdKeys, track: number): void {
    if (this.firstVisit(track) === NO_VISIT)
      cold.take(0, identityOf(this.keys.values[track]))?.forEach(this.putBack);
  }

  private readonly putBack = (entry: StoreEntry): void => {
    this.put(this.numberOf(entry[0]), entry, (row, id) => this.goneRows.get(id) ?? storedRow(row));
  };

  private put(track: number, entry: StoreEntry, rowOf: (stored: Value, fenceId: string) => Row): void {
    this.closeVisits(track);
    for (const stored of storedList(entry.at(3) ?? []).toReversed()) {
      const [id, row, since, stage, awaySince = PRESENT] = storedList(stored);
      const fence = this.fences.numberOf(storedText(id), rowOf(row, storedText(id)));
      const visit = this.visits.open(fence, storedNumber(since), storedNumber(stage));
      this.visits.setAwaySince(visit, storedNumber(awaySince));
      this.visits.setNext(visit, this.firstVisit(track));
      this.setFirstVisit(track, visit);
    }
    const hasVisits = this.firstVisit(track) !== NO_VISIT;
    this.fields[track * STRIDE + FLAGS] = hasVisits ? SAVED : 0;
    if (hasVisits && entry[2] !== null) this.remember(track, storedRow(entry[2]), storedNumber(entry[1]));
  }

  /** The entries of the tracks below a number, each as it is when it is read. */
  private *firstEntries(end: number): Generator<StoreEntry> {
    for (let track = 0; track < end; track++) {
      const entry = this.firstVisit(track) === NO_VISIT ? undefined : this.entryOf(track);
      if (!entry) continue;
      // Its visits may have begun since the last checkpoint. If they end before the next, that must say so.
      this.fields[track * STRIDE + FLAGS] |= SAVED;
      yield entry;
    }
  }

  private *coldKeys(): Generator<ColdKey> {
    for (const entry of this.firstEntries(this.keys.values.length))
      yield {
        space: 0,
        key: identityOf(entry[0]),
        time: entry[2] === null ? Infinity : storedNumber(entry[1]),
        entries: [entry],
      };
  }

  /** Brings the tracks' first visits and their fences into the processor's cache, with many reads under way at once. */
  private warm(tracks: Int32Array): void {
    const { fences, visits } = this;
    let count = 0;
    for (let i = 0; i < tracks.length; i++)
      count += +((warmed[count] = this.firstVisit(tracks[i])) !== NO_VISIT);
    for (let i = 0; i < count; i++) warmed[i] = visits.fenceOf(warmed[i]);
    for (let i = 0; i < count; i++) {
      const { id, storedRow: row } = fences.at(warmed[i]);
      warmed[i] = id.length + +(row[0] === null);
    }
  }

  /** None for a track that has no visits, and had none at the last checkpoint. */
  private entryOf(track: number): StoreEntry | undefined {
    const { fields, visits } = this;
    const stored: Value[] = [];
    for (let visit = this.firstVisit(track); visit !== NO_VISIT; visit = visits.nextOf(visit)) {
      const { id, storedRow: row } = this.fences.at(visits.fenceOf(visit));
      const parts = [id, row, visits.sinceOf(visit), visits.stageOf(visit)];
      if (visits.awaySince(visit) !== PRESENT) parts.push(visits.awaySince(visit));
      stored.push(parts);
    }
    const key = this.keys.values[track];
    const latest = this.latest.size > 0 ? this.latest.get(track) : undefined;
    if (stored.length > 0) return [identityOf(key), latest?.time ?? 0, latest?.report ?? null, stored];
    return fields[track * STRIDE + FLAGS] & SAVED ? [identityOf(key)] : undefined;
  }
}
