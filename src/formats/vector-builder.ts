import { compileFunction } from 'node:vm';
import { Batch } from '../model/batch.js';
import { ReusingPool } from '../model/buffer-pool.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Value } from '../model/value.js';
import { Coded, NULLS, Numbers, vectorOf, type Vector } from '../model/vector.js';
import { cellReader, needsZone, type Field, type RowPlan } from './cell-reader.js';
import type { Gatherer } from './gatherer.js';
import { Conversion, type Kernel } from './kernel.js';

/** The code that starts the reading of a record. It holds nothing of the user's, only a number. */
function checkCode({ check, usual }: RowPlan): string {
  if (!check) return '';
  return usual === undefined ? 'check(head);' : `if (kernel.i32[head + 3] !== ${usual}) check(head);`;
}

/** The code that writes field `index` of row `row`. It holds nothing of the user's, only numbers. */
function codeFor(field: Field, index: number, zone: string): string {
  const slot = `f64[at + ${2 * index + 2}]`;
  if (field.conversion === Conversion.memoised) {
    return `code = c${index}[row] = ${slot} | 0; if (remembered[code] === undefined) settle(head, ${index}, row, code);`;
  }
  const value = needsZone(field, zone) ? `inZone(head, ${index}, number)` : 'number';
  return `number = ${slot}; if (number === number) c${index}[row] = ${value}; else settle(head, ${index}, row, 0);`;
}

/**
 * Copies the records that the kernel has scanned into columns, a batch at a time. A column of numbers or dates is an
 * array of doubles. Any other holds the kernel's codes, so a text that repeats is converted from its bytes only once.
 */
export class VectorBuilder implements Gatherer {
  /** A row that has failed, or that the caller does not want, is overwritten by adding the same `row` again. */
  readonly add: (head: number, row: number) => void;
  private readonly arrays: (Float64Array | Int32Array)[];
  /** By field and then by row, the values that the field's array cannot hold: long texts, and numbers such as NaN. */
  private readonly overflow = { values: new Array<(Value | undefined)[] | undefined>(), lastRow: -1 };
  private readonly pool = new ReusingPool();

  /** `capacity` is the most rows that a batch will have. */
  constructor(
    private readonly kernel: Kernel,
    private readonly plan: RowPlan,
    capacity = BATCH_ROWS,
  ) {
    const { fields, zone } = plan;
    const { overflow } = this;
    const { remember, inZone } = cellReader(kernel, plan);
    const arrays = (this.arrays = fields.map(({ conversion }) =>
      conversion === Conversion.memoised ? new Int32Array(capacity) : new Float64Array(capacity),
    ));
    /** Converts a cell that the kernel has left undone. */
    const settle = (head: number, index: number, row: number, code: number): void => {
      const value = remember(head, index, code);
      if (code !== 0) return;
      const array = arrays[index];
      const fits = array instanceof Float64Array && typeof value === 'number' && Number.isFinite(value);
      if (array instanceof Float64Array) array[row] = fits ? value : NaN;
      if (fits || value === null) return;
      (overflow.values[index] ??= new Array<Value | undefined>(capacity))[row] = value;
      overflow.lastRow = row;
    };
    const discard = (row: number): void => {
      for (const values of overflow.values) if (values) values[row] = undefined;
    };
    const source = `
      const [${fields.map((_, index) => `c${index}`).join(', ')}] = arrays;
      return (head, row) => {
        if (row === overflow.lastRow) discard(row);
        ${checkCode(plan)}
        const { f64, remembered } = kernel, at = head >> 1;
        let code = 0, number = 0;
        ${fields.map((field, index) => codeFor(field, index, zone)).join('\n')}
      };`;
    const parts = { kernel, arrays, overflow, discard, settle, inZone, check: plan.check };
    const make = compileFunction(source, Object.keys(parts)) as (
      ...values: unknown[]
    ) => VectorBuilder['add'];
    this.add = make(...Object.values(parts));
    kernel.renewsMemo = false;
  }

  finish(length: number): Batch {
    const { kernel, arrays, overflow } = this;
    const pool = this.pool.clear();
    const columns = arrays.map((array, index): Vector => {
      const vector = array instanceof Float64Array ? new Numbers(array) : new Coded(kernel.dictionary, array);
      const others = overflow.values.at(index);
      if (!others) return vector;
      const values = new Array<Value>(length);
      for (let row = 0; row < length; row++) values[row] = others[row] ?? vector.at(row);
      return vectorOf(values, pool);
    });
    overflow.values = [];
    overflow.lastRow = -1;
    while (columns.length < this.plan.width) columns.push(NULLS);
    kernel.renewFullMemo();
    return Batch.of(length, columns);
  }
}
