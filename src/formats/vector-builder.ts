import { compileFunction } from 'node:vm';
import { Batch } from '../model/batch.js';
import { ReusingPool } from '../model/buffer-pool.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Value } from '../model/value.js';
import { Coded, NULLS, Numbers, vectorOf, type Vector } from '../model/vector.js';
import { cellReader, checkCode, needsZone, type Field, type RowPlan } from './cell-reader.js';
import type { Gatherer } from './gatherer.js';
import { Conversion, type Kernel } from './kernel.js';

/** The code that writes field `index` of row `row`. It holds nothing of the user's, only numbers. */
function codeFor(field: Field, index: number, zone: string): string {
  const slot = `f64[at + ${2 * index + 2}]`;
  if (field.conversion === Conversion.memoised) {
    return `code = c${index}[row] = ${slot} | 0; if (remembered[code] === undefined) settle(head, ${index}, row, code);`;
  }
  const value = needsZone(field, zone) ? `inZone(head, ${index}, number)` : 'number';
  return `number = ${slot}; if (number === number) c${index}[row] = ${value}; else settle(head, ${index}, row, 0);`;
}

/** Gathers the kernel's records into vectors, a batch at a time. `rowBuilder` gives the same values as rows. */
export class VectorBuilder implements Gatherer {
  readonly add: (head: number, row: number) => void;
  private readonly arrays: (Float64Array | Int32Array)[];
  /** For each field, by row, the values that its array cannot hold: long texts, and numbers such as NaN. */
  private readonly misfits: Map<number, Value>[];
  private readonly pool = new ReusingPool();

  constructor(
    private readonly kernel: Kernel,
    private readonly plan: RowPlan,
  ) {
    const { fields, zone } = plan;
    const { remember, inZone } = cellReader(kernel, plan);
    const arrays = (this.arrays = fields.map(({ conversion }) =>
      conversion === Conversion.memoised ? new Int32Array(BATCH_ROWS) : new Float64Array(BATCH_ROWS),
    ));
    const misfits = (this.misfits = fields.map(() => new Map<number, Value>()));
    const settle = (head: number, index: number, row: number, code: number): void => {
      let value: Value;
      try {
        value = remember(head, index, code);
      } catch (error) {
        // The next record takes this row.
        for (const each of misfits) each.delete(row);
        throw error;
      }
      if (code !== 0) return;
      const array = arrays[index];
      const fits = array instanceof Float64Array && typeof value === 'number' && Number.isFinite(value);
      if (array instanceof Float64Array) array[row] = fits ? Number(value) : NaN;
      if (!fits && value !== null) misfits[index].set(row, value);
    };
    const source = `
      const [${fields.map((_, index) => `c${index}`).join(', ')}] = arrays;
      return (head, row) => {
        ${checkCode(plan)}
        const { f64, remembered } = kernel, at = head >> 1;
        let code = 0, number = 0;
        ${fields.map((field, index) => codeFor(field, index, zone)).join('\n')}
      };`;
    const make = compileFunction(source, ['kernel', 'arrays', 'settle', 'inZone', 'check']);
    this.add = (make as (...parts: unknown[]) => VectorBuilder['add'])(
      kernel,
      arrays,
      settle,
      inZone,
      plan.check,
    );
    kernel.renewsMemo = false;
  }

  finish(length: number): Batch {
    const { kernel, arrays, misfits } = this;
    const pool = this.pool.clear();
    const columns = arrays.map((array, index): Vector => {
      const vector = array instanceof Float64Array ? new Numbers(array) : new Coded(kernel.dictionary, array);
      if (misfits[index].size === 0) return vector;
      const values = Array.from({ length }, (_, row) => misfits[index].get(row) ?? vector.at(row));
      misfits[index].clear();
      return vectorOf(values, pool);
    });
    while (columns.length < this.plan.width) columns.push(NULLS);
    kernel.renewFullMemo();
    return Batch.of(length, columns);
  }
}
