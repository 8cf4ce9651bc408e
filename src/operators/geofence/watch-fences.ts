import { isEmpty, outOfRange } from '../../geo/envelope.js';
import { Batch } from '../../model/batch.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { Coded, Numbers, Points } from '../../model/vector.js';
import { storedNumber } from '../../state/stored.js';
import { WaitingParcels, type Parcel } from '../../state/waiting-parcels.js';
import type { Keyed } from '../keyed.js';
import { lateReason, type Hooks, type Output } from '../operator.js';
import type { StepContext } from '../step.js';
import { Events, type EventShape } from './events.js';
import type { Fences, Holdings } from './fences.js';
import { Follower, type VisitRules } from './follower.js';
import { Tracks } from './tracks.js';

export interface FenceRules extends VisitRules {
  readonly reports: Schema;
  readonly keyed: Keyed;
  readonly fences: () => Fences;
  readonly events: EventShape;
}

/**
 * The track of each report of a parcel, and the fences that hold it in one version of the table. They are found as it
 * arrives, while it is in the processor's cache, so that a report which changes nothing is never read again.
 */
interface Notes {
  readonly version: object;
  readonly tracks: Int32Array;
  readonly holdings: Holdings;
}

/** Holds reports until the watermark has passed them, and then has each object followed through them in order. */
export class FenceWatch implements Hooks {
  private readonly waiting: WaitingParcels<Notes>;
  private readonly tracks: Tracks;
  private readonly events: Events;
  private readonly follower: Follower;

  constructor(
    private readonly rules: FenceRules,
    private readonly context: StepContext,
    private readonly output: Output,
  ) {
    this.waiting = context.declare('waiting', new WaitingParcels<Notes>());
    this.tracks = context.declare('tracks', new Tracks(rules.fences()));
    this.events = new Events(rules.events, rules.timeAt, () => this.tracks.fences, output);
    this.follower = new Follower(rules, this.tracks, this.events);
  }

  batch(batch: Batch): void {
    if (this.holdsWhole(batch)) return;
    const rows = batch.rows().filter((row) => this.accepts(row));
    const times = new Float64Array(rows.length);
    for (let i = 0; i < rows.length; i++) times[i] = storedNumber(rows[i][this.rules.timeAt]);
    if (rows.length > 0) this.hold(Batch.ofRows(rows), times);
  }

  /** Holds the batch if it would accept every row. */
  private holdsWhole(batch: Batch): boolean {
    const { geometryAt: position, timeAt, keyed } = this.rules;
    const { length } = batch;
    const [points, times] = [batch.column(position ?? timeAt), batch.column(timeAt)];
    if (!(points instanceof Points && times instanceof Numbers)) return false;
    if (!points.areOnEarth(length) || !(times.least(length) >= this.waiting.releasedBefore)) return false;
    for (const key of keyed.positions.map((each) => batch.column(each)))
      for (let i = 0; i < length; i++) if (key.at(i) === null) return false;
    this.hold(batch, times.values.subarray(0, length));
    return true;
  }

  watermark(time: number): void {
    const { follower, waiting } = this;
    this.tracks.follow(this.rules.fences());
    let quiet = 0;
    waiting.release(time, (parcels, reportTime) => {
      follower.loseSilent(reportTime);
      quiet += this.takeTogether(parcels, reportTime);
    });
    follower.loseSilent(time);
    this.events.flush();
    this.context.filtered(quiet);
    this.output.watermark(waiting.releasedBefore);
  }

  private accepts(row: Row): boolean {
    const { rules, context } = this;
    const { reports: schema, keyed } = rules;
    const { releasedBefore } = this.waiting;
    const time = storedNumber(row[rules.timeAt]);
    const geometry = geometryAt(row, rules.geometryAt);
    // A report with no position says nothing about where its object is.
    if (!geometry || isEmpty(geometry)) {
      context.filtered(1);
      return false;
    }
    const reason = hasNull(row, keyed.positions) ? `the key, ${keyed.text}, is empty` : outOfRange(geometry);
    if (reason !== undefined) context.reject({ schema, row, reason });
    else if (time >= releasedBefore) return true;
    else context.reject({ schema, row, reason: lateReason(time, releasedBefore), late: true });
    return false;
  }

  private hold(reports: Batch, times: Float64Array): void {
    const { tracks, waiting } = this;
    tracks.follow(this.rules.fences());
    this.notesOf(waiting.add(reports, times));
    tracks.sweep(() => {
      for (const { notes } of waiting.parcels) if (notes) tracks.mark(notes.tracks, 0, notes.tracks.length);
    });
  }

  /** A parcel that was restored has none at first. */
  private notesOf(parcel: Parcel<Notes>): Notes {
    const { table } = this.tracks.fences;
    return (parcel.notes ??= {
      version: table.version,
      tracks: this.tracksOf(parcel),
      holdings: table.holdings(parcel.contents, this.rules.geometryAt ?? 0, parcel.pool),
    });
  }

  private tracksOf(parcel: Parcel<Notes>): Int32Array {
    const { positions, keyOf } = this.rules.keyed;
    const { length } = parcel.times;
    const tracks = parcel.pool.integers(length).subarray(0, length);
    const keys = positions.length === 1 ? parcel.contents.column(positions[0]) : undefined;
    if (keys instanceof Coded) this.tracks.openAll(keys, tracks.length, tracks);
    else
      for (let i = 0; i < tracks.length; i++)
        tracks[i] = this.tracks.open(keys ? keys.at(i) : keyOf(parcel.row(i)));
    return tracks;
  }

  /** Takes the reports of one time, and returns how many made no event. */
  private takeTogether(parcels: readonly Parcel<Notes>[], time: number): number {
    let hasRepeats = false;
    this.tracks.newMark();
    for (const parcel of parcels)
      hasRepeats = this.tracks.mark(this.notesOf(parcel).tracks, parcel.next, parcel.end) || hasRepeats;
    let quiet = 0;
    if (!hasRepeats) for (const parcel of parcels) quiet += this.take(parcel, parcel.next, parcel.end, time);
    else
      for (const { parcel, index } of this.byValues(parcels))
        quiet += this.take(parcel, index, index + 1, time);
    return quiet;
  }

  /** Arrival must not decide between two reports of one object. */
  private byValues(parcels: readonly Parcel<Notes>[]): { parcel: Parcel<Notes>; index: number }[] {
    const reports: { parcel: Parcel<Notes>; index: number; row: Row }[] = [];
    for (const parcel of parcels)
      for (let index = parcel.next; index < parcel.end; index++)
        reports.push({ parcel, index, row: parcel.row(index) });
    return reports.sort((a, b) => this.rules.keyed.order(a.row, b.row));
  }

  private take(parcel: Parcel<Notes>, from: number, to: number, time: number): number {
    const { events, follower } = this;
    const { version, tracks, holdings } = this.notesOf(parcel);
    const { table } = this.tracks.fences;
    for (let index = from; index < to && version !== table.version; index++)
      table.locate(geometryAt(parcel.row(index), this.rules.geometryAt), holdings, index);
    let quiet = to - from;
    for (let index = from; index < to; index++) {
      if (holdings.fences[index] === this.tracks.restsIn(tracks[index])) continue;
      const before = events.total;
      follower.follow(tracks[index], parcel, index, time, holdings);
      quiet -= +(events.total !== before);
    }
    return quiet;
  }
}

function hasNull(row: Row, positions: readonly number[]): boolean {
  for (const position of positions) if (row[position] === null) return true;
  return false;
}
