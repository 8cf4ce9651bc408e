import { Batch } from '../../model/batch.js';
import { allocatingPool } from '../../model/buffer-pool.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import { Coded, Dictionary, Numbers, type Vector } from '../../model/vector.js';
import type { Output } from '../operator.js';
import type { KnownFences } from './known-fences.js';

const NAMES = ['enter', 'exit', 'dwell', 'lost', 'cross'] as const;
const names = new Dictionary(NAMES);

export const ENTER = 0;
export const EXIT = 1;
export const DWELL = 2;
export const LOST = 3;
export const CROSS = 4;

/** Gives reports by index, as a buffered batch does. */
export interface Reports {
  row(index: number): Row;
}

/** An event has its report's columns, its fence's, its name, and then perhaps the time at which its visit began. */
export interface EventShape {
  readonly width: number;
  readonly nameAt: number;
  readonly rowOf: (report: Row, fence: Row, name: string, since: Value) => Row;
}

/** Gathers events, and makes their rows only if a step asks for more than their names and times. */
export class Events {
  /** How many there have been. */
  total = 0;
  private readonly sources: Reports[] = [];
  private readonly indexes = new Int32Array(BATCH_ROWS);
  private readonly fences = new Int32Array(BATCH_ROWS);
  private readonly kinds = new Int32Array(BATCH_ROWS);
  private readonly times = new Float64Array(BATCH_ROWS);
  private readonly sinces = new Float64Array(BATCH_ROWS);

  /** `known` numbers the fences, and may change only after a `flush`. */
  constructor(
    private readonly shape: EventShape,
    private readonly timeAt: number,
    private readonly known: () => KnownFences,
    private readonly output: Output,
  ) {}

  /** `since` is NaN for an event with no visit. */
  add(kind: number, fence: number, reports: Reports, index: number, time: number, since: number): void {
    const event = this.sources.push(reports) - 1;
    this.indexes[event] = index;
    this.fences[event] = fence;
    this.kinds[event] = kind;
    this.times[event] = time;
    this.sinces[event] = since;
    this.total++;
    if (event + 1 === BATCH_ROWS) this.flush();
  }

  flush(): void {
    const { sources, indexes, fences, kinds } = this;
    if (sources.length === 0) return;
    const { width, nameAt, rowOf } = this.shape;
    const known = this.known();
    const times = new Numbers(this.times);
    const sinces = new Numbers(this.sinces);
    const vectorAt = (position: number): Vector => {
      if (position >= nameAt) return position === nameAt ? new Coded(names, kinds) : sinces;
      return position === this.timeAt ? times : batch.columnOfRows(position, allocatingPool);
    };
    const batch: Batch = new Batch(sources.length, width, vectorAt, () =>
      sources.map((reports, i) =>
        rowOf(reports.row(indexes[i]), known.at(fences[i]).row, NAMES[kinds[i]], sinces.at(i)),
      ),
    );
    this.output.batch(batch);
    sources.length = 0;
  }
}
