import { isWithinMetres } from '../../geo/distance.js';
import { isEmpty, outOfRange } from '../../geo/envelope.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { storedNumber } from '../../state/stored.js';
import { WaitingRows } from '../../state/waiting-rows.js';
import type { Keyed } from '../keyed.js';
import { lateReason, type Hooks, type Output } from '../operator.js';
import type { StepContext } from '../step.js';
import type { Fence, Fences, Holding } from './fences.js';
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

/**
 * Of the reports of one time, the track of each and the fences that hold it. They are found as a report arrives, while
 * it is in the processor's cache, so that one which changes nothing is never read again.
 */
interface Notes {
  readonly version: object;
  readonly tracks: Track[];
  readonly holdings: Holding[];
}

/** Holds reports until the watermark has passed them, and then follows each object through them in order. */
export class FenceWatch implements Hooks {
  private readonly waiting: WaitingRows<Notes>;
  private readonly tracks: Tracks;
  private fences: Fences;
  private events = 0;
  private mark = 0;

  constructor(
    private readonly rules: FenceRules,
    private readonly context: StepContext,
    private readonly output: Output,
  ) {
    this.waiting = context.declare('waiting', new WaitingRows<Notes>());
    this.tracks = context.declare('tracks', new Tracks());
    this.fences = rules.fences();
  }

  batch(rows: readonly Row[]): void {
    const { rules, context, waiting } = this;
    const { reports: schema, keyed } = rules;
    this.fences = rules.fences();
    if (rules.geometryAt !== undefined) this.fences.expect(rows, rules.geometryAt);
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
      else if (time >= waiting.releasedBefore)
        this.note(row, (waiting.add(time, row).notes ??= this.noNotes()));
      else context.reject({ schema, row, reason: lateReason(time, waiting.releasedBefore), late: true });
    }
    this.tracks.sweep();
  }

  watermark(time: number): void {
    this.fences = this.rules.fences();
    let quiet = 0;
    this.waiting.release(time, (reports, reportTime, notes) => {
      this.loseSilent(reportTime);
      quiet += this.takeTogether(reports, reportTime, notes);
    });
    this.loseSilent(time);
    this.context.filtered(quiet);
    this.output.watermark(this.waiting.releasedBefore);
  }

  private noNotes(): Notes {
    return { version: this.fences.version, tracks: [], holdings: [] };
  }

  private note(report: Row, { tracks, holdings }: Notes): void {
    const geometry = geometryAt(report, this.rules.geometryAt);
    tracks.push(this.tracks.open(this.rules.keyed.keyOf(report)));
    holdings.push(geometry ? this.fences.holding(geometry) : undefined);
  }

  /** Takes the reports of one time, and returns how many made no event. */
  private takeTogether(reports: Row[], time: number, given: Notes | undefined): number {
    // Notes fail after a restart or a change of the table. And arrival must not decide between two reports of one object.
    const isUsable = given?.version === this.fences.version && given.tracks.length === reports.length;
    const notes = isUsable && !this.hasRepeats(given.tracks) ? given : this.noNotes();
    if (notes !== given) for (const report of reports.sort(this.rules.keyed.order)) this.note(report, notes);
    const { tracks, holdings } = notes;
    let quiet = 0;
    for (let i = 0; i < reports.length; i++) {
      const track = tracks[i];
      const holding = holdings[i];
      const before = this.events;
      if (holding ? holding !== track.restsIn : track.visits) this.follow(track, reports[i], time, holding);
      if (this.events === before) quiet++;
    }
    return quiet;
  }

  /** Whether any track is listed twice. Those that were swept out meanwhile are first replaced. */
  private hasRepeats(tracks: Track[]): boolean {
    // A mark that comes round again only costs a needless sort.
    const mark = (this.mark = (this.mark + 1) & 0x3fffffff);
    for (let i = 0; i < tracks.length; i++) {
      const track = tracks[i].isSwept ? (tracks[i] = this.tracks.open(tracks[i].key)) : tracks[i];
      if (track.mark === mark) return true;
      track.mark = mark;
    }
    return false;
  }

  private follow(track: Track, report: Row, time: number, holding: Holding): void {
    const { minStayMs, dwellMs, lostAfterMs } = this.rules;
    this.leave(track, report, holding);
    if (Array.isArray(holding)) for (const fence of holding) this.arrive(track, fence, time);
    else if (holding) this.arrive(track, holding, time);
    const { visits } = track;
    for (let visit = visits; visit; visit = visit.next) {
      const stayMs = time - visit.since;
      if (visit.stage === UNCONFIRMED && stayMs >= minStayMs) this.advance(track, visit, report, 'enter');
      if (visit.stage === ENTERED && stayMs >= dwellMs) this.advance(track, visit, report, 'dwell');
    }
    if (!visits) return;
    if (lostAfterMs < Infinity) {
      this.tracks.remember(track, report, time);
      this.tracks.touch(track);
    } else {
      const rests = !visits.next && visits.stage === (dwellMs < Infinity ? DWELT : ENTERED);
      track.restsIn = rests ? visits.fence : undefined;
    }
  }

  /** Ends the visits that the report is neither inside nor within the margin of. */
  private leave(track: Track, report: Row, holding: Holding): void {
    let kept: Visit | undefined;
    for (let visit = track.visits; visit; visit = visit.next) {
      const fence = (visit.fence = this.fences.current(visit.fence));
      if (
        fence === holding ||
        (Array.isArray(holding) && holding.includes(fence)) ||
        this.isNear(report, fence)
      ) {
        kept = visit;
        continue;
      }
      if (visit.stage !== UNCONFIRMED) this.emit(report, fence, 'exit');
      if (kept) kept.next = visit.next;
      else this.tracks.setVisits(track, visit.next);
      this.tracks.touch(track);
    }
  }

  private isNear(report: Row, { geometry: outline, radiusMetres }: Fence): boolean {
    const { marginMetres } = this.rules;
    const geometry = marginMetres > 0 ? geometryAt(report, this.rules.geometryAt) : null;
    return (
      geometry !== null && outline !== null && isWithinMetres(geometry, outline, radiusMetres + marginMetres)
    );
  }

  /** Starts a visit to the fence, unless there is one. */
  private arrive(track: Track, fence: Fence, time: number): void {
    let last = track.visits;
    while (last?.next && last.fence !== fence) last = last.next;
    if (last?.fence === fence) return;
    const visit: Visit = { fence, since: time, stage: UNCONFIRMED, next: undefined };
    if (last) last.next = visit;
    else this.tracks.setVisits(track, visit);
    this.tracks.touch(track);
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
    this.tracks.forEachSilent(time - lostAfterMs, (track, last, lastTime) => {
      const report = last.with(keyed.timeAt, lastTime + lostAfterMs);
      for (let visit = track.visits; visit; visit = visit.next) {
        if (visit.stage !== UNCONFIRMED) this.emit(report, this.fences.current(visit.fence), 'lost');
      }
      this.tracks.setVisits(track, undefined);
      this.tracks.touch(track);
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
