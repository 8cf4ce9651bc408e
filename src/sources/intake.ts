import type { BadRecord, Origin, Records } from '../formats/format.js';
import { outOfRange } from '../geo/envelope.js';
import { formatDate } from '../model/dates.js';
import { describePlace, type DeadLetter, type Place } from '../model/dead-letter.js';
import { GeoweirError, RowError } from '../model/errors.js';
import { Point, type Geometry } from '../model/geometry.js';
import { formatDuration } from '../model/units.js';
import { geometryAt, type Row } from '../model/value.js';
import type { PlannedSource } from './plan-source.js';

/** What became of a stretch of records. Each is in `rows`, counted in `filtered`, or in `dead`. */
export interface Taken {
  readonly rows: Row[];
  readonly filtered: number;
  /** How many of those were hidden by their visibility labels. */
  readonly hidden?: number;
  /** In the order of the input. */
  readonly dead: readonly DeadLetter[];
}

interface Fault extends Omit<Origin, 'raw'> {
  readonly raw: Uint8Array | undefined;
  readonly reason: string;
  readonly late: boolean;
}

const WITHHELD = {
  part: 'the record is bad; the cause and the record are withheld, as some of its attributes are hidden',
  unknown:
    'the record is too bad for its visibility label to be read, so the cause and the record are withheld',
};

export const nothingTaken: Taken = { rows: [], filtered: 0, dead: [] };

export interface IntakeOptions {
  /** The place of the record whose origin has this `line`. */
  readonly placeOf: (line: number) => Place;
  /** The newest time accepted before, when resuming. */
  readonly newest?: number;
}

/**
 * Turns the records of one partition into rows, and judges each in turn: its label, fields, `where`, the range of the
 * geometry, then time. No verdict depends on how the records are cut into stretches.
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

  /** `stampOf` gives the time at which a row's record was logged, where the input knows it. */
  take(records: Omit<Records, 'cursor'>, nowMs: number, stampOf?: (rowIndex: number) => number): Taken {
    const { fill, keeps, guard, schema, time: settings } = this.source;
    const { maxDelay, maxAhead } = settings;
    const rows: Row[] = [];
    const faults = records.bad.flatMap((bad) => this.faultOf(bad) ?? []);
    let hidden = records.bad.length - faults.length;
    let filtered = 0;
    let newestIndex = -1;
    for (let index = 0; index < records.rows.length; index++) {
      const row = records.rows[index];
      const sight = guard ? guard.judge(row) : 'all';
      if (sight === 'none') {
        hidden++;
        continue;
      }
      let reason: string | undefined;
      let late = false;
      try {
        fill(row);
        if (keeps && !keeps(row)) {
          filtered++;
          continue;
        }
        const geometry = geometryAt(row, schema.geometry);
        const fault = geometry ? outOfRange(geometry) : undefined;
        if (geometry && fault !== undefined) reason = this.rangeReason(geometry, fault);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        reason = error.message;
      }
      if (reason === undefined && schema.time !== undefined) {
        const time = row[schema.time];
        if (typeof time !== 'number')
          reason = `${schema.columns[schema.time].name} is empty, and event time is needed`;
        else if (maxDelay !== undefined) {
          if (time < this.newest - maxDelay) {
            late = true;
            reason = `${formatDate(time)} is more than ${formatDuration(maxDelay)} behind ${formatDate(this.newest)}`;
          } else if (time > nowMs + maxAhead) reason = aheadReason(time, maxAhead, 'the clock');
          else if (stampOf && time > stampOf(index) + maxAhead) {
            reason = aheadReason(time, maxAhead, "the record's timestamp");
          } else if (time > this.newest) {
            this.newest = time;
            newestIndex = index;
          }
        }
      }
      if (reason === undefined) rows.push(row);
      else
        faults.push({ ...records.origin(index), reason, late, ...(sight === 'part' && { raw: undefined }) });
    }
    if (newestIndex >= 0) this.newestPlace = this.placeOf(records.origin(newestIndex));
    const dead = faults
      .sort((a, b) => a.line - b.line)
      .map((fault): DeadLetter => {
        const { raw, reason, late } = fault;
        return { kind: late ? 'late' : 'rejected', reason, raw, place: this.placeOf(fault) };
      });
    return { rows, filtered: filtered + hidden, hidden, dead };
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

function aheadReason(time: number, maxAheadMs: number, reference: string): string {
  return `${formatDate(time)} is more than ${formatDuration(maxAheadMs)} ahead of ${reference}`;
}
