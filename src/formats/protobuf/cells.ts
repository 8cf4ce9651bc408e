import type { BufferPool } from '../../model/buffer-pool.js';
import type { Column } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Value } from '../../model/value.js';
import { Coded, Numbers, vectorOf, type Vector } from '../../model/vector.js';
import { strictUtf8 } from '../text/encoding.js';
import { TextCodes } from './text-codes.js';
import type { Wire } from './wire.js';

/** One column of the batch in hand: numbers or the codes of texts, and by row whatever those cannot hold. */
export class Cells {
  readonly numbers: Float64Array;
  readonly codes: Int32Array;
  readonly texts: TextCodes | undefined;
  private others: (Value | undefined)[] | undefined;

  constructor({ type }: Column) {
    const isText = type === 'string';
    this.numbers = new Float64Array(isText ? 0 : BATCH_ROWS);
    this.codes = new Int32Array(isText ? BATCH_ROWS : 0);
    this.texts = isText ? new TextCodes() : undefined;
  }

  clear(row: number): void {
    if (this.texts) this.codes[row] = 0;
    else this.numbers[row] = NaN;
    if (this.others) this.others[row] = undefined;
  }

  setNumber(row: number, value: number): void {
    if (!Number.isFinite(value)) {
      this.set(row, value);
      return;
    }
    this.numbers[row] = value;
    if (this.others) this.others[row] = undefined;
  }

  setText(row: number, wire: Wire): void {
    const start = wire.delimited();
    const code = this.texts?.codeOf(wire, start) ?? 0;
    if (code === 0) {
      this.set(row, strictUtf8(wire.bytes, start, wire.at));
      return;
    }
    this.codes[row] = code;
    if (this.others) this.others[row] = undefined;
  }

  set(row: number, value: Value): void {
    this.clear(row);
    if (typeof value === 'number' && Number.isFinite(value) && !this.texts) this.numbers[row] = value;
    else if (value !== null) (this.others ??= new Array<Value | undefined>(BATCH_ROWS))[row] = value;
  }

  finish(length: number, pool: BufferPool): Vector {
    const { texts, others } = this;
    const vector = texts ? new Coded(texts.dictionary, this.codes) : new Numbers(this.numbers);
    texts?.renewIfFull();
    if (!others) return vector;
    this.others = undefined;
    const values = new Array<Value>(length);
    for (let row = 0; row < length; row++) values[row] = others[row] ?? vector.at(row);
    return vectorOf(values, pool);
  }
}
