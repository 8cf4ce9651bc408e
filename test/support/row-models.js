// Slow and obvious versions of what sources do with whole columns, for property tests to compare with.
import { cellReader } from '../../src/formats/cell-reader.js';
import { Batch } from '../../src/model/batch.js';
import { Values } from '../../src/model/vector.js';

/**
 * The model of `VectorBuilder`. It reads each cell from its text, with no use of the kernel's conversions or codes, and
 * gives only plain `Values`, so that no step can take a path that needs typed arrays.
 */
export class RowBuilder {
  rows = [];

  constructor(kernel, plan) {
    const { read } = cellReader(kernel, plan);
    this.width = plan.width;
    this.add = (head, row) => {
      plan.check?.(head);
      this.rows[row] = plan.fields.map((_, index) => read(head, index));
    };
  }

  finish(length) {
    const rows = this.rows.splice(0).slice(0, length);
    return new Batch(length, this.width, (position) => new Values(rows.map((row) => row[position] ?? null)));
  }
}
