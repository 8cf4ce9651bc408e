import type { BadRecord, Origin, Records } from '../formats/format.js';
import { outOfRange } from '../geo/envelope.js';
import { Batch, EMPTY_BATCH } from '../model/batch.js';
import { ReusingPool } from '../model/buffer-pool.js';
import { formatDate } from '../model/dates.js';
import { describePlace, type DeadLetter, type Place } from '../model/dead-letter.js';
import { GeoweirError } from '../model/errors.js';
import { Point, type Geometry } from '../model/geometry.js';
import { SelectionVector } from '../model/selection-vector.js';
import { laterReadingOf } from '../model/time-zones.js';
import { formatDuration } from '../model/units.js';
import { isGeometry, type Row, type Value } from '../model/value.js';
import { Numbers, Points } from '../model/vector.js';
import { spellsInstant } from './event-time.js';
import type { PlannedSource } from './plan-source.js';
import type { Guard } from './visibility.js';

/** What became of a chunk of records. Each is in `batch`, counted in `filtered`, or in `dead`. */
export interface Taken {
  /** Valid as long as the records are, and only until the next `take` of any intake in this thread. */
  readonly batch: Batch;
  readonly filtered: number;
  /** How many of those were hidden by their visibility labels. */
  readonly hidden?: number;
  /** In the order of the input. */
  readonly dead: readonly DeadLetter[];
}

/** Why a record is refused. */
interface Refusal {
  readonly reason: string;
  readonly late: boolean;
}

interface Fault extends Omit<Origin, 'raw'>, Refusal {
  readonly raw: Uint8Array | undefined;
}

/** The records in hand, and what has become of them so far. Indexes are those of `records.batch`. */
interface Chunk {
  readonly records: Omit<Records, 'cursor'>;
  readonly nowMs: number;
  readonly stampOf: ((rowIndex: number) => number) | undefined;
  readonly refused: [index: number, fault: Fault][];
  /** The rows with attributes that their labels hide. A dead letter must not show their bytes. */
  readonly masked: Set<number>;
  hidden: number;
  /** The row that last moved time, or -1. */
  newestIndex: number;
}

/** Some consecutive rows of a chunk, from index `first` on, and those of them that are still in play. */
interface Slice {
  readonly first: number;
  readonly selection: SelectionVector;
  batch: Batch;
}

/** A thread passes one chunk on before it takes the next, so its sources can share these. */
const pool = new ReusingPool();
const singleRowPool = new ReusingPool();

const WITHHELD = {
  part: 'the record is bad; the cause and the record are withheld, as some of its attributes are hidden',
  unknown:
    'the record is too bad for its visibility label to be read, so the cause and the record are withheld',
};

export const nothingTaken: Taken = { batch: EMPTY_BATCH, filtered: 0, dead: [] };

export interface IntakeOptions {
  /** The place of the record whose origin has this `line`. */
  readonly placeOf: (line: number) => Place;
  /** The newest time accepted before, when resuming. */
  readonly newest?: number;
}

/**
 * Turns the records of one partition into the source's rows, and keeps its watermark. A batch goes through one loop
 * after another: visibility labels, computed fields, `where`, and last the range of the geometry and the event time.
 * A row leaves at the first loop that refuses it. The outcome for a row never depends on how records are cut into chunks.
 */
export class Intake {
  /** The newest event time accepted. */
  newest: number;
  /** Where the record with that time lies. */
  newestPlace: Place | undefined;
  private readonly placeOf: (origin: Omit<Origin, 'raw'>) => Place;

  constructor(
    private readonly source: PlannedSource,
    { placeOf, newest = -Infinity }: IntakeOptions,
  ) {
    this.placeOf = ({ file, line }) => (file === undefined ? placeOf(line) : { file, line });
    this.newest = newest;
  }

  /** No record that is accepted from now on has an earlier time. */
  get watermark(): number {
    return this.newest - (this.source.time.maxDelay ?? Infinity);
  }

  /**
   * `stampOf` gives the time at which a row's record was logged, where the input knows it. `onAccepted` is told the
   * index in `records` of each row of the result, in order.
   */
  take(
    records: Omit<Records, 'cursor'>,
    nowMs: number,
    stampOf?: (rowIndex: number) => number,
    onAccepted?: (rowIndex: number) => void,
  ): Taken {
    const faults = records.bad.flatMap((bad) => this.faultOf(bad) ?? []);
    const hidden = records.bad.length - faults.length;
    const chunk: Chunk = { records, nowMs, stampOf, refused: [], masked: new Set(), hidden, newestIndex: -1 };
    let first = 0;
    const parts = records.batch.split().map((batch, _, { length }) => {
      const selection = new SelectionVector(batch.length, pool.clear());
      const accepted = this.accept({ first, selection, batch }, chunk);
      for (let i = 0; onAccepted && i < selection.count; i++) onAccepted(first + selection.indexes[i]);
      first += batch.length;
      // The next part takes the pool's arrays.
      return length === 1 ? accepted : Batch.ofRows(accepted.rows());
    });
    const batch = parts.length === 1 ? parts[0] : Batch.ofRows(parts.flatMap((part) => part.rows()));
    if (chunk.newestIndex >= 0) {
      const line = records.lineOf?.(chunk.newestIndex);
      this.newestPlace = this.placeOf(line === undefined ? records.origin(chunk.newestIndex) : { line });
    }
    // One line may hold several records, so the order of the rows breaks ties.
    for (const [, fault] of chunk.refused.sort(([a], [b]) => a - b)) faults.push(fault);
    const dead = faults
      .sort((a, b) => a.line - b.line)
      .map((fault): DeadLetter => {
        const { raw, reason, late } = fault;
        return { kind: late ? 'late' : 'rejected', reason, raw, place: this.placeOf(fault) };
      });
    const filtered = records.batch.length + records.bad.length - batch.length - dead.length;
    return { batch, filtered, hidden: chunk.hidden, dead };
  }

  /** Gives the slice's accepted rows, and narrows its selection to them. */
  private accept(slice: Slice, chunk: Chunk): Batch {
    const { schema, stored, guard } = this.source;
    if (guard) this.applyLabels(slice, guard, chunk);
    // An ambiguous time that is read as a date is resolved before any field sees it, and a computed one afterwards.
    const isTimeStored = schema.time !== undefined && stored[schema.time] === schema.columns[schema.time];
    if (!isTimeStored) this.computeFields(slice, chunk);
    const finish = (each: Slice): Batch => {
      if (isTimeStored) this.computeFields(each, chunk);
      this.source.filter?.(each.batch, each.selection);
      refuseFailed(each, chunk);
      this.checkGeometryAndTime(each, chunk);
      return each.selection.pick(each.batch);
    };
    return this.hasAmbiguousTime(slice) ? this.rowByRow(slice, chunk, finish) : finish(slice);
  }

  private applyLabels(slice: Slice, guard: Guard, chunk: Chunk): void {
    const { selection, first } = slice;
    const rows = slice.batch.rows();
    selection.count = 0;
    rows.forEach((row, index) => {
      const sight = guard.judge(row);
      if (sight === 'none') chunk.hidden++;
      else selection.indexes[selection.count++] = index;
      if (sight === 'part') chunk.masked.add(first + index);
    });
    // The guard has set hidden attributes to null in the rows, so the columns must be made from those.
    slice.batch = Batch.ofRows(rows);
  }

  private computeFields(slice: Slice, { records }: Chunk): void {
    const { project, fitShapes } = this.source;
    slice.batch = project(slice.batch, slice.selection);
    const placeAt = (index: number): Place => this.placeOf(records.origin(slice.first + index));
    if (fitShapes) slice.batch = fitShapes(placeAt)(slice.batch, slice.selection);
  }

  /** Whether a row has a local time that the clocks show twice, and that the order of the records can tell apart. */
  private hasAmbiguousTime({ batch, selection }: Slice): boolean {
    const { time, schema } = this.source;
    if (time.zone === 'UTC' || time.maxDelay === undefined || schema.time === undefined) return false;
    const times = batch.column(schema.time);
    return selection.indexes.subarray(0, selection.count).some((index) => {
      const value = times.at(index);
      return typeof value === 'number' && laterReadingOf(value, time.zone) !== undefined;
    });
  }

  /** Which instant an ambiguous time means depends on the watermark after the row before, so each goes through alone. */
  private rowByRow(slice: Slice, chunk: Chunk, finish: (slice: Slice) => Batch): Batch {
    const rows: Row[] = [];
    const { first, batch, selection } = slice;
    const { indexes } = selection;
    for (const index of indexes.subarray(0, selection.count)) {
      const row = this.withTimeResolved(batch.row(index), first + index, chunk);
      const single = new SelectionVector(1, singleRowPool.clear());
      const accepted = finish({ first: first + index, selection: single, batch: Batch.ofRows([row]) });
      if (accepted.length === 1) indexes[rows.push(accepted.row(0)) - 1] = index;
    }
    selection.count = rows.length;
    refuseFailed(slice, chunk);
    return Batch.ofRows(rows);
  }

  /** An ambiguous time that would be late as the earlier instant is the later. */
  private withTimeResolved(row: Row, index: number, { records }: Chunk): Row {
    const {
      time: { zone },
      schema: { time: position = 0 },
    } = this.source;
    const time = row[position];
    if (typeof time !== 'number' || time >= this.watermark) return row;
    const later = laterReadingOf(time, zone);
    const isLater =
      later !== undefined && later >= this.watermark && !spellsInstant(records.origin(index).raw, time, zone);
    return isLater ? row.with(position, later) : row;
  }

  /** The last loop. It decides the common rows from their arrays alone, and leaves any other to `refusalOf`. */
  private checkGeometryAndTime({ first, batch, selection }: Slice, chunk: Chunk): void {
    const { schema, time: settings, timeDoubt } = this.source;
    const geometries = schema.geometry === undefined ? undefined : batch.column(schema.geometry);
    const timeColumn = schema.time === undefined ? undefined : batch.column(schema.time);
    const points = geometries instanceof Points ? geometries : undefined;
    const times = timeColumn instanceof Numbers ? timeColumn.values : undefined;
    const hasArrays = points === geometries && (times !== undefined || !timeColumn);
    const { maxDelay, maxAhead } = settings;
    const { stampOf } = chunk;
    const moves = maxDelay !== undefined;
    const delay = maxDelay ?? Infinity;
    const { nearestMs, farthestMs } = timeDoubt;
    const latest = Math.min(farthestMs, moves ? chunk.nowMs + maxAhead : Infinity);
    const { indexes, count } = selection;
    let kept = 0;
    for (let i = 0; i < count; i++) {
      const index = indexes[i];
      let isSound = points
        ? hasArrays && Math.abs(points.xs[index]) <= 180 && Math.abs(points.ys[index]) <= 90
        : hasArrays;
      if (isSound && times) {
        const time = times[index];
        isSound =
          time >= this.newest - delay &&
          Math.abs(time) >= nearestMs &&
          time <= latest &&
          !(stampOf && time > stampOf(first + index) + maxAhead);
        if (isSound && moves && time > this.newest) {
          this.newest = time;
          chunk.newestIndex = first + index;
        }
      }
      const refusal = isSound
        ? undefined
        : this.refusalOf(geometries?.at(index) ?? null, timeColumn?.at(index), first + index, chunk);
      if (refusal) refuse(chunk, first + index, refusal);
      else indexes[kept++] = index;
    }
    selection.count = kept;
  }

  /** Says why a row's geometry or time is refused, if it is. If not, time moves on to it. */
  private refusalOf(
    geometry: Value,
    time: Value | undefined,
    index: number,
    chunk: Chunk,
  ): Refusal | undefined {
    const { schema, time: settings } = this.source;
    const { maxDelay, maxAhead } = settings;
    if (isGeometry(geometry)) {
      const fault = outOfRange(geometry);
      if (fault !== undefined) return { reason: this.rangeReason(geometry, fault), late: false };
    }
    if (schema.time === undefined) return undefined;
    if (typeof time !== 'number')
      return {
        reason: `${schema.columns[schema.time].name} is empty, and event time is needed`,
        late: false,
      };
    this.source.timeDoubt.see(time);
    if (maxDelay === undefined) return undefined;
    if (time < this.newest - maxDelay) {
      const reason = `${formatDate(time)} is more than ${formatDuration(maxDelay)} behind ${formatDate(this.newest)}`;
      return { reason, late: true };
    }
    if (time > chunk.nowMs + maxAhead) return tooFarAhead(time, maxAhead, 'the clock');
    if (chunk.stampOf && time > chunk.stampOf(index) + maxAhead)
      return tooFarAhead(time, maxAhead, "the record's timestamp");
    if (time > this.newest) {
      this.newest = time;
      chunk.newestIndex = index;
    }
    return undefined;
  }

  /** A record that could not be read, as far as its label lets it be seen. A reason may quote any of its values. */
  private faultOf(bad: BadRecord): Fault | undefined {
    const sight = this.source.guard?.judgeBad(bad) ?? 'all';
    if (sight === 'none') return undefined;
    const fault = {
      ...bad,
      late: false,
      ...(sight !== 'all' && { raw: undefined, reason: WITHHELD[sight] }),
    };
    if (!this.source.raisesErrors) return fault;
    throw new GeoweirError(
      'BAD_RECORD',
      `${describePlace(this.placeOf(fault))}: ${fault.reason}. The converter's \`error-mode\` is \`raise-errors\`.`,
    );
  }

  private rangeReason(geometry: Geometry, fault: string): string {
    const { columns, geometry: position = 0 } = this.source.schema;
    const swapped = geometry.type === 'Point' && outOfRange(new Point(geometry.y, geometry.x)) === undefined;
    return `${columns[position].name}: ${fault}${swapped ? '; longitude and latitude may be swapped' : ''}`;
  }
}

function tooFarAhead(time: number, maxAheadMs: number, reference: string): Refusal {
  const reason = `${formatDate(time)} is more than ${formatDuration(maxAheadMs)} ahead of ${reference}`;
  return { reason, late: false };
}

function refuse({ records, refused, masked }: Chunk, index: number, refusal: Refusal): void {
  refused.push([
    index,
    { ...records.origin(index), ...refusal, ...(masked.has(index) && { raw: undefined }) },
  ]);
}

function refuseFailed({ first, selection }: Slice, chunk: Chunk): void {
  for (const { index, error } of selection.failures)
    refuse(chunk, first + index, { reason: error.message, late: false });
}
