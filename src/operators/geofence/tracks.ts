import type { Row, Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { Store, WriteEntry } from '../../state/store.js';
import { storedList, storedNumber, storedRow, storedText } from '../../state/stored.js';
import { TimeHeap } from '../../state/time-heap.js';
import { goneFence, withoutGeometries, type Fence } from './fences.js';

/** How far a visit has come: its `enter` is still held back, has been emitted, or so has its `dwell`. */
export const UNCONFIRMED = 0;
export const ENTERED = 1;
export const DWELT = 2;

/** An object's stay in one fence. Its visits are chained, oldest first. */
export interface Visit {
  fence: Fence;
  /** The time of its first report. */
  readonly since: number;
  stage: number;
  next: Visit | undefined;
}

/** One moving object. */
export class Track {
  visits: Visit | undefined = undefined;
  /** Its only fence, if another report there changes nothing. Most reports need no more of a track than this. */
  restsIn: Fence | undefined = undefined;
  /** Its latest report, kept only where objects can be lost. */
  last: { report: Row; time: number } | undefined = undefined;
  /** Marks it while the reports of one time are looked over, which shows when it has two. */
  mark = 0;
  /** Whether it has been swept out, so that its key must be looked up again. */
  isSwept = false;
  isChanged = false;
  isSaved = false;

  constructor(readonly key: Identity) {}
}

/** Tracks with no visits stay to be used again, until they are this many, and three times the others. */
const LEAST_SWEPT = 16_384;

/**
 * The tracks of one task, by key. Only those with visits are state. An entry is `[key]`, which removes a track, or
 * `[key, time, report, visits]`, where a visit is `[fence id, fence row, since, stage]`.
 */
export class Tracks implements Store {
  size = 0;
  private readonly tracks = new Map<Identity, Track>();
  private changed: Track[] = [];
  /** Each latest report at its time or, until it is looked at, at that of an earlier one. */
  private readonly byLastTime = new TimeHeap<{ track: Track; last: Track['last'] }>();
  private sweepAt = LEAST_SWEPT;

  open(key: Identity): Track {
    let track = this.tracks.get(key);
    if (!track) this.tracks.set(key, (track = new Track(key)));
    return track;
  }

  /** Notes a change for the next checkpoint. */
  touch(track: Track): void {
    if (!track.isChanged) this.changed.push(track);
    track.isChanged = true;
  }

  setVisits(track: Track, visits: Visit | undefined): void {
    this.size += Number(visits !== undefined) - Number(track.visits !== undefined);
    track.visits = visits;
    if (!visits) track.last = track.restsIn = undefined;
  }

  remember(track: Track, report: Row, time: number): void {
    if (track.last) {
      track.last.report = report;
      track.last.time = time;
    } else this.byLastTime.push(time, { track, last: (track.last = { report, time }) });
  }

  /** Gives the tracks whose latest report is before `time`, earliest first. */
  forEachSilent(time: number, take: (track: Track, report: Row, time: number) => void): void {
    const { byLastTime } = this;
    for (let timed = byLastTime.earliest; timed < time; timed = byLastTime.earliest) {
      const timer = byLastTime.pop();
      const { track, last } = timer;
      if (!last || last !== track.last) continue;
      if (last.time > timed) byLastTime.push(last.time, timer);
      else take(track, last.report, last.time);
    }
  }

  sweep(): void {
    if (this.tracks.size < this.sweepAt) return;
    for (const track of this.tracks.values()) {
      if (track.visits || track.isChanged) continue;
      track.isSwept = true;
      this.tracks.delete(track.key);
    }
    this.sweepAt = Math.max(LEAST_SWEPT + this.tracks.size, 4 * this.tracks.size);
  }

  snapshot(write: WriteEntry): void {
    this.changed = [];
    for (const track of this.tracks.values()) {
      track.isSaved = false;
      this.write(track, write);
    }
  }

  changes(write: WriteEntry): void {
    for (const track of this.changed.splice(0)) this.write(track, write);
  }

  restore(entry: readonly Value[]): void {
    const track = this.open(identityOf(entry[0]));
    const visits = storedList(entry.at(3) ?? []).reduceRight<Visit | undefined>((next, visit) => {
      const [id, row, since, stage] = storedList(visit);
      const fence = goneFence(storedText(id), storedRow(row));
      return { fence, since: storedNumber(since), stage: storedNumber(stage), next };
    }, undefined);
    this.setVisits(track, visits);
    track.isSaved = visits !== undefined;
    if (visits && entry[2] !== null) this.remember(track, storedRow(entry[2]), storedNumber(entry[1]));
    this.sweep();
  }

  private write(track: Track, write: WriteEntry): void {
    const { key, last, isSaved } = track;
    const visits: Value[] = [];
    for (let visit = track.visits; visit; visit = visit.next) {
      visits.push([visit.fence.id, withoutGeometries(visit.fence.row), visit.since, visit.stage]);
    }
    track.isChanged = false;
    track.isSaved = visits.length > 0;
    if (visits.length > 0) write([key, last?.time ?? 0, last?.report ?? null, visits]);
    else if (isSaved) write([key]);
  }
}
