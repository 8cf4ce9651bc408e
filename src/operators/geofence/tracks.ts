import { withCapacity } from '../../model/growth.js';
import type { Row, Value } from '../../model/value.js';
import type { Coded } from '../../model/vector.js';
import { compareValues } from '../../query/compare.js';
import { identityOf } from '../../state/identity.js';
import { Numbering } from '../../state/numbering.js';
import type { StateRecord, Store, StoreEntry } from '../../state/store.js';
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
  size = 0;
  readonly visits = new Visits();
  fences: KnownFences;
  private readonly keys = new Numbering();
  private fields = new Int32Array(64 * STRIDE);
  private changed: number[] = [];
  private readonly latest = new Map<number, Latest>();
  /** A timer for each latest report. */
  private readonly byLatestTime = new TimeHeap<Latest>();
  private sweepAt = MIN_SWEPT;
  private lastMark = 0;

  constructor(table: Fences) {
    this.fences = new KnownFences(table);
  }

  open(key: Value): number {
    const track = this.keys.numberOf(key);
    this.fields = withCapacity(this.fields, (track + 1) * STRIDE);
    return track;
  }

  /** Writes the tracks of the first `count` keys. */
  openAll(keys: Coded, count: number, tracks: Int32Array): void {
    this.keys.write(keys, count, tracks);
    this.fields = withCapacity(this.fields, this.keys.values.length * STRIDE);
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
    this.size += +(visit !== NO_VISIT) - +(this.firstVisit(track) !== NO_VISIT);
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
    const moves = new Map<number, { number: number; isEdited: boolean }>();
    const moveOf = (old: number): { number: number; isEdited: boolean } => {
      const { id, storedRow: row } = before.at(old);
      const number = this.fences.numberOf(id, row);
      const move = { number, isEdited: compareValues(row, this.fences.at(number).storedRow) !== 0 };
      moves.set(old, move);
      return move;
    };
    for (let track = 0; track < this.keys.values.length && this.size > 0; track++) {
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

  markSaved(): void {
    for (const track of this.changed.splice(0))
      this.fields[track * STRIDE + FLAGS] = this.firstVisit(track) === NO_VISIT ? 0 : SAVED;
  }

  recordsOf(entry: StoreEntry): StateRecord[] {
    return [{ key: identityOf(entry[0]), entry }];
  }

  restore(entry: StoreEntry): void {
    const track = this.open(entry[0]);
    this.closeVisits(track);
    for (const stored of storedList(entry.at(3) ?? []).toReversed()) {
      const [id, row, since, stage, awaySince = PRESENT] = storedList(stored);
      const fence = this.fences.numberOf(storedText(id), storedRow(row));
      const visit = this.visits.open(fence, storedNumber(since), storedNumber(stage));
      this.visits.setAwaySince(visit, storedNumber(awaySince));
      this.visits.setNext(visit, this.firstVisit(track));
      this.setFirstVisit(track, visit);
    }
    const hasVisits = this.firstVisit(track) !== NO_VISIT;
    this.fields[track * STRIDE + FLAGS] = hasVisits ? SAVED : 0;
    if (hasVisits && entry[2] !== null) this.remember(track, storedRow(entry[2]), storedNumber(entry[1]));
    this.sweep(() => undefined);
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
