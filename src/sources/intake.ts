import type { BadRecord, Origin, Records } from '../formats/format.js';
import { outOfRange } from '../geo/envelope.js';
import { Batch, EMPTY_BATCH } from '../model/batch.js';
import { formatDate } from '../model/dates.js';
import { describePlace, type DeadLetter, type Place } from '../model/dead-letter.js';
import { GeoweirError, RowError } from '../model/errors.js';
import { Point, type Geometry } from '../model/geometry.js';
import { ReusingPool } from '../model/buffer-pool.js';
import { BATCH_ROWS } from '../model/stream.js';
import { laterReadingOf } from '../model/time-zones.js';
import { formatDuration } from '../model/units.js';
import { geometryAt, noRows, type Row } from '../model/value.js';
import { Numbers, Points } from '../model/vector.js';
import { spellsInstant } from './event-time.js';
import type { PlannedSource } from './plan-source.js';

/** What became of a chunk of records. Each is in `batch`, counted in `filtered`, or in `dead`. */
export interface Taken {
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

/** The records in hand, and what has become of them so far. */
interface Chunk {
  readonly records: Omit<Records, 'cursor'>;
  readonly nowMs: number;
  readonly stampOf: ((rowIndex: number) => number) | undefined;
  readonly faults: Fault[];
  hidden: number;
  filtered: number;
  /** The row that last moved time, or -1. */
  newestIndex: number;
}

const IN_ORDER = Int32Array.from({ length: BATCH_ROWS }, (_, index) => index);
/** A thread passes one chunk on before it takes the next, so its sources can share this. */
const pool = new ReusingPool();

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
 * Turns the records of one partition into rows, and judges each in turn: its label, fields, `where`, the range of the
 * geometry, then time. No verdict depends on how the records are cut into chunks.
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

  /** Whether a local time that the clocks show twice can be told apart by the order of the records. */
  private get mayRepeat(): boolean {
    const { zone, maxDelay } = this.source.time;
    return zone !== 'UTC' && maxDelay !== undefined;
  }

  /** `stampOf` gives the time at which a row's record was logged, where the input knows it. */
  take(records: Omit<Records, 'cursor'>, nowMs: number, stampOf?: (rowIndex: number) => number): Taken {
    const faults = records.bad.flatMap((bad) => this.faultOf(bad) ?? []);
    const chunk: Chunk = {
      records,
      nowMs,
      stampOf,
      faults,
      hidden: records.bad.length - faults.length,
      filtered: 0,
      newestIndex: -1,
    };
    const vectors = records.batch.hasRows ? undefined : this.acceptVectors(records.batch, chunk);
    const batch = vectors ?? Batch.ofRows(this.acceptRows(chunk));
    const { newestIndex, filtered, hidden } = chunk;
    if (newestIndex >= 0) {
      const line = vectors && records.lineOf?.(newestIndex);
      this.newestPlace = this.placeOf(line === undefined ? records.origin(newestIndex) : { line });
    }
    const dead = faults
      .sort((a, b) => a.line - b.line)
      .map((fault): DeadLetter => {
        const { raw, reason, late } = fault;
        return { kind: late ? 'late' : 'rejected', reason, raw, place: this.placeOf(fault) };
      });
    return { batch, filtered: filtered + hidden, hidden, dead };
  }

  private acceptRows(chunk: Chunk): Row[] {
    const { fill, fitShape, keeps, guard, schema, stored } = this.source;
    const { mayRepeat } = this;
    const isTimeStored = schema.time !== undefined && stored[schema.time] === schema.columns[schema.time];
    const { records, faults } = chunk;
    const placeAt = (index: number): Place => this.placeOf(records.origin(index));
    const given = records.batch.rows();
    const rows = noRows();
    for (let index = 0; index < given.length; index++) {
      const row = given[index];
      const sight = guard ? guard.judge(row) : 'all';
      if (sight === 'none') {
        chunk.hidden++;
        continue;
      }
      let refusal: Refusal | undefined;
      try {
        // A time that is read as a date is settled before any field sees it, and a computed one afterwards.
        if (mayRepeat && isTimeStored) this.settleRepeat(row, index, chunk);
        fill(row);
        fitShape?.(row, index, placeAt);
        if (mayRepeat && !isTimeStored) this.settleRepeat(row, index, chunk);
        if (keeps && !keeps(row)) {
          chunk.filtered++;
          continue;
        }
        refusal = this.judge(row, index, chunk);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        refusal = { reason: error.message, late: false };
      }
      if (!refusal) rows.push(row);
      else faults.push({ ...records.origin(index), ...refusal, ...(sight === 'part' && { raw: undefined }) });
    }
    return rows;
  }

  /** A repeated local time that would be late as the earlier instant is the later. */
  private settleRepeat(row: Row, index: number, { records }: Chunk): void {
    const position = this.source.schema.time ?? -1;
    const time = row[position];
    if (typeof time !== 'number' || time >= this.watermark) return;
    const later = laterReadingOf(time, this.source.time.zone);
    if (
      later !== undefined &&
      later >= this.watermark &&
      !spellsInstant(records.origin(index).raw, time, this.source.time.zone)
    )
      row[position] = later;
  }

  /** Does nothing, and gives nothing, where the records must be taken as rows. */
  private acceptVectors(given: Batch, chunk: Chunk): Batch | undefined {
    const { schema, vectors: plan } = this.source;
    const vectors = plan?.fill(given);
    if (!vectors) return undefined;
    const times = schema.time === undefined ? undefined : vectors.column(schema.time);
    const points = schema.geometry === undefined ? undefined : vectors.column(schema.geometry);
    if ((times && !(times instanceof Numbers)) || (points && !(points instanceof Points))) return undefined;
    const { zone } = this.source.time;
    const isRepeat = (time: number): boolean => laterReadingOf(time, zone) !== undefined;
    if (this.mayRepeat && times?.values.subarray(0, vectors.length).some(isRepeat)) return undefined;
    const kept = pool.clear().integers();
    const passed = plan?.filter ? plan.filter(vectors, kept) : vectors.length;
    if (passed === undefined) return undefined;
    if (!plan?.filter) kept.set(IN_ORDER.subarray(0, passed));
    chunk.filtered = vectors.length - passed;
    const count = this.keepSound(vectors, times?.values, points, kept.subarray(0, passed), chunk);
    return count === vectors.length ? vectors : vectors.pick(kept, count, pool);
  }

  /** Cuts `kept` down to the rows that are accepted. Any that is not plainly sound is made, and judged. */
  private keepSound(
    vectors: Batch,
    times: Float64Array | undefined,
    points: Points | undefined,
    kept: Int32Array,
    chunk: Chunk,
  ): number {
    const { maxDelay, maxAhead } = this.source.time;
    const { stampOf } = chunk;
    const moves = maxDelay !== undefined;
    const delay = maxDelay ?? Infinity;
    const { nearestMs, farthestMs } = this.source.timeDoubt;
    const latest = Math.min(farthestMs, moves ? chunk.nowMs + maxAhead : Infinity);
    let count = 0;
    for (let i = 0; i < kept.length; i++) {
      const index = kept[i];
      let isSound = !points || (Math.abs(points.xs[index]) <= 180 && Math.abs(points.ys[index]) <= 90);
      if (isSound && times) {
        const time = times[index];
        isSound =
          time >= this.newest - delay &&
          Math.abs(time) >= nearestMs &&
          time <= latest &&
          !(stampOf && time > stampOf(index) + maxAhead);
        if (isSound && moves && time > this.newest) {
          this.newest = time;
          chunk.newestIndex = index;
        }
      }
      const refusal = isSound ? undefined : this.judge(vectors.row(index), index, chunk);
      if (refusal) chunk.faults.push({ ...chunk.records.origin(index), ...refusal });
      else kept[count++] = index;
    }
    return count;
  }

  /** Says why a row's geometry or time is refused, if it is. If not, time moves on to it. */
  private judge(row: Row, index: number, chunk: Chunk): Refusal | undefined {
    const { schema, time: settings } = this.source;
    const { maxDelay, maxAhead } = settings;
    const geometry = geometryAt(row, schema.geometry);
    const fault = geometry ? outOfRange(geometry) : undefined;
    if (geometry && fault !== undefined) return { reason: this.rangeReason(geometry, fault), late: false };
    if (schema.time === undefined) return undefined;
    const time = row[schema.time];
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
