import type { Row, Value } from '../../model/value.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { Store, WriteEntry } from '../../state/store.js';
import { storedList, storedNumber, storedRow, storedText } from '../../state/stored.js';
import { TimeHeap } from '../../state/time-heap.js';
import { withoutGeometries, type Fence } from './fences.js';

/** How far a visit has come: its `enter` is still held back, has been emitted, or so has its `dwell`. */
export const UNCONFIRMED = 0;
export const ENTERED = 1;
export const DWELT = 2;

export interface Visit {
  fence: Fence;
  /** The time of its first report. */
  readonly since: number;
  stage: number;
}

/** An object that is in at least one fence. */
export class Track {
  visits: Visit[] = [];
  /** Its latest report, kept only where objects can be lost. */
  last: Row | null = null;
  lastTime = 0;
  /** The latest time for which a report of it has been picked up. It shows when one time has two. */
  heardAt = NaN;
  isChanged = false;
  isSaved = false;
  isTimed = false;

  constructor(readonly key: Identity) {}
}

/**
 * The tracks of one task, by key. An object that is in no fence takes no state. An entry is `[key]`, which removes a
 * track, or `[key, time, report, visits]`, where a visit is `[fence id, fence row, since, stage]`.
 */
export class Tracks implements Store {
  private readonly tracks = new Map<Identity, Track>();
  private changed: Track[] = [];
  /** Each track that has a report, at that report's time or, until it is looked at, at an earlier one. */
  private readonly byLastTime = new TimeHeap<Track>();

  get size(): number {
    return this.tracks.size;
  }

  get(key: Identity): Track | undefined {
    return this.tracks.get(key);
  }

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

  /** Removes a track that has no visits. */
  close(track: Track): void {
    track.last = null;
    if (this.tracks.delete(track.key)) this.touch(track);
  }

  remember(track: Track, report: Row, time: number): void {
    track.last = report;
    track.lastTime = time;
    if (!track.isTimed) this.byLastTime.push(time, track);
    track.isTimed = true;
  }

  /** Gives the tracks whose latest report is before `time`, earliest first. */
  forEachSilent(time: number, take: (track: Track, last: Row) => void): void {
    const { byLastTime } = this;
    for (let timed = byLastTime.earliest; timed < time; timed = byLastTime.earliest) {
      const track = byLastTime.pop();
      if (track.last && track.lastTime > timed) byLastTime.push(track.lastTime, track);
      else if (track.last) take(track, track.last);
    }
  }

  snapshot(write: WriteEntry): void {
    this.changed = [];
    for (const track of this.tracks.values()) this.write(track, write);
  }

  changes(write: WriteEntry): void {
    const { changed } = this;
    this.changed = [];
    // A key can have lost one track and gained another, so removals go first.
    for (const { key, visits, isSaved } of changed) if (visits.length === 0 && isSaved) write([key]);
    for (const track of changed) if (track.visits.length > 0) this.write(track, write);
  }

  restore(entry: readonly Value[]): void {
    const track = this.open(identityOf(entry[0]));
    if (entry.length === 1) {
      track.last = null;
      this.tracks.delete(track.key);
      return;
    }
    track.isSaved = true;
    if (entry[2] !== null) this.remember(track, storedRow(entry[2]), storedNumber(entry[1]));
    track.visits = storedList(entry[3]).map((visit) => {
      const [id, row, since, stage] = storedList(visit);
      const fence = { id: storedText(id), row: storedRow(row), geometry: null, radiusMetres: 0 };
      return { fence, since: storedNumber(since), stage: storedNumber(stage) };
    });
  }

  private write(track: Track, write: WriteEntry): void {
    track.isChanged = false;
    track.isSaved = true;
    const visits = track.visits.map(({ fence, since, stage }) => [
      fence.id,
      withoutGeometries(fence.row),
      since,
      stage,
    ]);
    write([track.key, track.lastTime, track.last, visits]);
  }
}
