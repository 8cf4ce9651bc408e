import { LEG_STRIDE, measureLegs } from '../../geo/legs.js';
import { Batch } from '../../model/batch.js';
import { BATCH_ROWS, ReusingPool } from '../../model/buffer-pool.js';
import { Interleaving } from '../../model/interleaving.js';
import type { Column } from '../../model/schema.js';
import { Numbers, type Vector } from '../../model/vector.js';
import type { Output } from '../operator.js';
import type { Fix } from './fix-store.js';

export const legColumns: readonly Column[] = ['leg_metres', 'leg_seconds', 'leg_speed', 'leg_heading'].map(
  (name) => ({ name, type: 'double' }),
);
const [METRES, SECONDS, SPEED] = legColumns.keys();

/** Gathers reports and their legs into batches. A leg is measured only if a later step reads it. */
export class Legs {
  private readonly reports = new Interleaving();
  private readonly ends = new Float64Array(BATCH_ROWS * LEG_STRIDE);
  private readonly seconds = new Float64Array(BATCH_ROWS);
  private readonly pool = new ReusingPool();

  /** The first `width` columns of a report are passed on. */
  constructor(
    private readonly width: number,
    private readonly output: Output,
  ) {}

  /** Adds a report, with no leg if there is no `from`. Its batch must stay valid until the next `flush`. */
  add(batch: Batch, index: number, from: Fix | undefined, time: number, x: number, y: number): void {
    const { reports, ends } = this;
    const at = reports.length * LEG_STRIDE;
    this.seconds[reports.length] = from ? (time - from[0]) / 1000 : NaN;
    ends[at] = from ? from[1] : NaN;
    ends[at + 1] = from ? from[2] : NaN;
    ends[at + 2] = x;
    ends[at + 3] = y;
    reports.add(batch, index);
    if (reports.length === BATCH_ROWS) this.flush();
  }

  flush(): void {
    const { reports, width, ends, seconds, pool } = this;
    const { length } = reports;
    let metres: Float64Array | undefined;
    const lengths = (): Float64Array => {
      if (!metres) measureLegs(ends, length, (metres = pool.doubles(length)));
      return metres;
    };
    const legColumn = (column: number): Float64Array => {
      if (column === METRES) return lengths();
      if (column === SECONDS) return seconds;
      const values = pool.doubles(length);
      if (column !== SPEED) measureLegs(ends, length, (metres ??= pool.doubles(length)), values);
      else
        for (let i = 0, all = lengths(); i < length; i++)
          values[i] = seconds[i] > 0 ? all[i] / seconds[i] : NaN;
      return values;
    };
    const column = (position: number): Vector =>
      position < width ? reports.column(position, pool) : new Numbers(legColumn(position - width));
    this.output.batch(new Batch(length, width + legColumns.length, column));
    reports.clear();
    pool.clear();
  }
}
