import { geometryAt, type Row } from '../../model/value.js';
import { Coded } from '../../model/vector.js';
import type { BufferedBatch, Due, RowBuffer } from '../../state/row-buffer.js';
import type { KeyedProcess } from '../keyed.js';
import type { Output } from '../operator.js';
import { ReportCheck, type ReportRules } from '../reports.js';
import type { StepContext } from '../step.js';
import { Crossings } from './crossings.js';
import { Events, type EventShape } from './events.js';
import type { Fences, Holdings } from './fences.js';
import { Follower, type VisitRules } from './follower.js';
import { Tracks } from './tracks.js';

export interface FenceRules extends VisitRules, ReportRules {
  readonly crossings: boolean;
  readonly fences: () => Fences;
  readonly events: EventShape;
}

/**
 * For each report of a batch, its track and the fences that hold it in one version of the table. They are looked up as
 * the batch arrives, while it is in the processor's cache, so that a report which changes nothing is never read again.
 */
interface Lookups {
  readonly version: object;
  readonly tracks: Int32Array;
  readonly holdings: Holdings;
}

type Reports = BufferedBatch<Lookups>;

/** The running `geofence` step. It finds the track and the fences of each report, and gives them to the `Follower`. */
export class FenceWatch extends ReportCheck implements KeyedProcess<Lookups> {
  private readonly tracks: Tracks;
  private readonly events: Events;
  private readonly follower: Follower;
  /** How many reports have made no event since the last watermark. */
  private quiet = 0;

  constructor(
    private readonly rules: FenceRules,
    context: StepContext,
    output: Output,
  ) {
    super(rules, context);
    this.tracks = context.state.open('tracks', Tracks, rules.fences());
    this.events = new Events(rules.events, rules.timeAt, () => this.tracks.fences, output);
    const crossings = rules.crossings ? new Crossings(rules, context.state) : undefined;
    this.follower = new Follower(rules, this.tracks, this.events, crossings);
  }

  arrive(reports: Reports, { batches }: RowBuffer<Lookups>): void {
    const { tracks } = this;
    tracks.follow(this.rules.fences());
    this.lookupsOf(reports);
    tracks.sweep(() => {
      for (const { notes } of batches) if (notes) tracks.mark(notes.tracks, 0, notes.tracks.length);
    });
  }

  take(due: Due<Lookups>, time: number): void {
    const { tracks } = this;
    this.moveTo(time);
    let hasRepeats = false;
    tracks.newMark();
    for (const reports of due)
      hasRepeats = tracks.mark(this.lookupsOf(reports).tracks, reports.next, reports.end) || hasRepeats;
    if (!hasRepeats) for (const reports of due) this.follow(reports, reports.next, reports.end, time);
    else for (const { reports, index } of this.byValues(due)) this.follow(reports, index, index + 1, time);
  }

  advance(watermark: number): void {
    this.moveTo(watermark);
    this.events.flush();
    this.context.filtered(this.quiet);
    this.quiet = 0;
  }

  private moveTo(time: number): void {
    this.tracks.follow(this.rules.fences());
    this.follower.loseSilent(time);
  }

  /** A batch that was restored has none at first. */
  private lookupsOf(reports: Reports): Lookups {
    const { table } = this.tracks.fences;
    return (reports.notes ??= {
      version: table.version,
      tracks: this.tracksOf(reports),
      holdings: table.holdings(reports.rows, this.rules.geometryAt ?? 0, reports.pool),
    });
  }

  private tracksOf({ rows, pool }: Reports): Int32Array {
    const { schema, positions, keyOf } = this.rules.keyed;
    const tracks = pool.integers(rows.length).subarray(0, rows.length);
    // A variant goes by its text, which only `keyOf` gives.
    const isPlain = positions.length === 1 && !schema.columns[positions[0]].variant;
    const keys = isPlain ? rows.column(positions[0]) : undefined;
    if (keys instanceof Coded) this.tracks.openAll(keys, tracks.length, tracks);
    else
      for (let i = 0; i < tracks.length; i++)
        tracks[i] = this.tracks.open(keys ? keys.at(i) : keyOf(rows.row(i)));
    return tracks;
  }

  /** Where an object has two reports of one time, their values and not their arrival decide which comes first. */
  private byValues(due: Due<Lookups>): { reports: Reports; index: number }[] {
    const all: { reports: Reports; index: number; row: Row }[] = [];
    for (const reports of due)
      for (let index = reports.next; index < reports.end; index++)
        all.push({ reports, index, row: reports.rows.row(index) });
    return all.sort((a, b) => this.rules.keyed.order(a.row, b.row));
  }

  private follow(reports: Reports, from: number, to: number, time: number): void {
    const { events, follower } = this;
    const { rows } = reports;
    const { version, tracks, holdings } = this.lookupsOf(reports);
    const { table } = this.tracks.fences;
    for (let index = from; index < to && version !== table.version; index++)
      table.locate(geometryAt(rows.row(index), this.rules.geometryAt), holdings, index);
    const { crossings } = this.rules;
    let quiet = to - from;
    for (let index = from; index < to; index++) {
      if (holdings.fences[index] === this.tracks.restsIn(tracks[index]) && !crossings) continue;
      const before = events.total;
      follower.follow(tracks[index], rows, index, time, holdings);
      quiet -= +(events.total !== before);
    }
    this.quiet += quiet;
  }
}
