import { isWithinMetres } from '../../geo/distance.js';
import { isEmpty, outOfRange } from '../../geo/envelope.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedNumber } from '../../state/stored.js';
import { WaitingRows } from '../../state/waiting-rows.js';
import type { Keyed } from '../keyed.js';
import { lateReason, type Hooks, type Output } from '../operator.js';
import type { StepContext } from '../step.js';
import type { Fence, Fences } from './fences.js';
import { DWELT, ENTERED, Tracks, UNCONFIRMED, type Track, type Visit } from './tracks.js';

export type FenceEvent = 'enter' | 'exit' | 'dwell' | 'lost';

export interface FenceRules {
  readonly reports: Schema;
  readonly keyed: Keyed;
  readonly geometryAt: number | undefined;
  readonly fences: () => Fences;
  readonly marginMetres: number;
  readonly minStayMs: number;
  /** These two are `Infinity` where they are not set. */
  readonly dwellMs: number;
  readonly lostAfterMs: number;
  readonly eventOf: (report: Row, fence: Row, event: FenceEvent) => Row;
}

/** Holds reports until the watermark has passed them, and then follows each object through them in order. */
export class FenceWatch implements Hooks {
  private readonly waiting: WaitingRows;
  private readonly tracks: Tracks;
  private fences: Fences;
  private events = 0;
  private readonly hits: number[] = [];
  /** Of the reports of one time: the track of each, and where its fences end in `inside`. */
  private readonly owners: (Track | undefined)[] = [];
  private readonly ends: number[] = [0];
  private readonly inside: Fence[] = [];

  constructor(
    private readonly rules: FenceRules,
    private readonly context: StepContext,
    private readonly output: Output,
  ) {
    this.waiting = context.declare('waiting', new WaitingRows());
    this.tracks = context.declare('tracks', new Tracks());
    this.fences = rules.fences();
  }

  batch(rows: readonly Row[]): void {
    const { rules, context, waiting } = this;
    const { reports: schema, keyed } = rules;
    for (const row of rows) {
      const time = storedNumber(row[keyed.timeAt]);
      const geometry = geometryAt(row, rules.geometryAt);
      // A report with no position says nothing about where its object is.
      if (!geometry || isEmpty(geometry)) {
        context.filtered(1);
        continue;
      }
      const reason = hasNull(row, keyed.positions)
        ? `the key, ${keyed.text}, is empty`
        : outOfRange(geometry);
      if (reason !== undefined) context.reject({ schema, row, reason });
      else if (time >= waiting.releasedBefore) waiting.add(time, row);
      else context.reject({ schema, row, reason: lateReason(time, waiting.releasedBefore), late: true });
    }
  }

  watermark(time: number): void {
    this.fences = this.rules.fences();
    let quiet = 0;
    this.waiting.release(time, (reports, reportTime) => {
      this.loseSilent(reportTime);
      quiet += this.takeTogether(reports, reportTime);
    });
    this.loseSilent(time);
    this.context.filtered(quiet);
    this.output.watermark(this.waiting.releasedBefore);
  }

  /** Takes the reports of one time, and returns how many made no event. */
  private takeTogether(reports: Row[], time: number): number {
    const { owners, ends, tracks } = this;
    // Arrival must not decide between two reports of one object. That is rare, so only then are they sorted.
    if (this.locate(reports, time)) this.locate(reports.sort(compareValues), time);
    let quiet = 0;
    for (let i = 0; i < reports.length; i++) {
      const before = this.events;
      const track = owners[i];
      if (track) this.follow(track, reports[i], time, ends[i], ends[i + 1]);
      if (this.events === before) quiet++;
    }
    for (let i = 0; i < reports.length; i++) {
      const track = owners[i];
      if (track?.visits.length === 0) tracks.close(track);
    }
    return quiet;
  }

  /** Finds each report's fences and track, and returns whether any track has more than one. */
  private locate(reports: readonly Row[], time: number): boolean {
    const { rules, tracks, hits, owners, ends, inside } = this;
    const { index, all } = this.fences;
    const { keyOf } = rules.keyed;
    let end = 0;
    for (let i = 0; i < reports.length; i++) {
      const geometry = geometryAt(reports[i], rules.geometryAt);
      const found = geometry ? index.search(geometry, hits) : 0;
      for (let hit = 0; hit < found; hit++) inside[end++] = all[hits[hit]];
      ends[i + 1] = end;
      owners[i] = found > 0 ? tracks.open(keyOf(reports[i])) : undefined;
    }
    let repeats = false;
    for (let i = 0; i < reports.length; i++) {
      const track = (owners[i] ??= tracks.get(keyOf(reports[i])));
      if (!track) continue;
      repeats ||= track.heardAt === time;
      track.heardAt = time;
    }
    return repeats;
  }

  /** The report lies in the fences `inside[start..end)`. */
  private follow(track: Track, report: Row, time: number, start: number, end: number): void {
    const { rules, tracks, inside } = this;
    const { visits } = track;
    for (let i = 0; i < visits.length; i++) {
      const visit = visits[i];
      if (this.isAmong(visit.fence, start, end) || this.goesOn(visit, report, start, end)) continue;
      if (visit.stage !== UNCONFIRMED) this.emit(report, visit.fence, 'exit');
      visits.splice(i--, 1);
      tracks.touch(track);
    }
    for (let i = start; i < end; i++) {
      let known = 0;
      while (known < visits.length && visits[known].fence !== inside[i]) known++;
      if (known < visits.length) continue;
      visits.push({ fence: inside[i], since: time, stage: UNCONFIRMED });
      tracks.touch(track);
    }
    for (const visit of visits) {
      if (visit.stage === UNCONFIRMED && time - visit.since >= rules.minStayMs) {
        this.advance(track, visit, report, 'enter');
      }
      if (visit.stage === ENTERED && time - visit.since >= rules.dwellMs)
        this.advance(track, visit, report, 'dwell');
    }
    if (rules.lostAfterMs === Infinity || visits.length === 0) return;
    tracks.remember(track, report, time);
    tracks.touch(track);
  }

  /** Whether a visit outlasts a report that is not in its fence as it knew it. The fence may have changed. */
  private goesOn(visit: Visit, report: Row, start: number, end: number): boolean {
    const { marginMetres } = this.rules;
    const fence = (visit.fence = this.fences.current(visit.fence));
    if (this.isAmong(fence, start, end)) return true;
    const geometry = geometryAt(report, this.rules.geometryAt);
    if (marginMetres === 0 || !geometry || !fence.geometry) return false;
    return isWithinMetres(geometry, fence.geometry, fence.radiusMetres + marginMetres);
  }

  private isAmong(fence: Fence, start: number, end: number): boolean {
    for (let i = start; i < end; i++) if (this.inside[i] === fence) return true;
    return false;
  }

  private advance(track: Track, visit: Visit, report: Row, event: 'enter' | 'dwell'): void {
    visit.stage = event === 'enter' ? ENTERED : DWELT;
    this.tracks.touch(track);
    this.emit(report, visit.fence, event);
  }

  /** Closes the visits of the objects that have been silent for too long by `time`. */
  private loseSilent(time: number): void {
    const { lostAfterMs, keyed } = this.rules;
    if (lostAfterMs === Infinity) return;
    this.tracks.forEachSilent(time - lostAfterMs, (track, last) => {
      const report = last.with(keyed.timeAt, track.lastTime + lostAfterMs);
      for (const { fence, stage } of track.visits.splice(0)) {
        if (stage !== UNCONFIRMED) this.emit(report, this.fences.current(fence), 'lost');
      }
      this.tracks.close(track);
    });
  }

  private emit(report: Row, fence: Fence, event: FenceEvent): void {
    this.events++;
    this.output.row(this.rules.eventOf(report, fence.row, event));
  }
}

function hasNull(row: Row, positions: readonly number[]): boolean {
  for (const position of positions) if (row[position] === null) return true;
  return false;
}
