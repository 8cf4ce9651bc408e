import { readFileSync } from 'node:fs';
import { packageFile } from '../model/package-files.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Value } from '../model/value.js';
import { Dictionary } from '../model/vector.js';
import { MIB } from './limits.js';

interface Global {
  readonly value: number;
}

/** What assembly/scan.ts exports. Its functions are described there. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  readonly PLAN: Global;
  readonly CELLS: Global;
  readonly OUT: Global;
  readonly TEXT: Global;
  readonly position: Global;
  readonly line: Global;
  plan(columns: number): void;
  clearMemo(): void;
  isMemoFull(): number;
  setDialect(
    delimiter: number,
    quote: number,
    newline: number,
    escape: number,
    marksNullRows: boolean,
    maxBytes: number,
    maxLines: number,
  ): void;
  scanCsv(start: number, end: number, final: boolean, most: number): number;
  forgetKeys(maxDepth: number, takesArrays: boolean): void;
  scanJson(start: number, end: number, most: number): number;
  readonly scanJsonMessage: (start: number, end: number, out: number, isNew: boolean) => number;
  skipJson(start: number, end: number): number;
}

/** Node's type definitions lack WebAssembly. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
};

/** What the kernel does with a cell. These agree with assembly/scan/cells.ts. */
export const Conversion = {
  memoised: 0,
  int: 1,
  long: 2,
  decimalPoint: 3,
  decimalComma: 4,
  date: 5,
  dateOrEpoch: 6,
} as const;

/** Fills `into` with the text that belongs at this position of a kernel's memory. */
type FetchText = (into: Uint8Array, position: number) => void;

export interface PlannedColumn {
  readonly conversion: number;
  /** Which cell of a CSV record holds the column. */
  readonly cell: number;
}

/** The most bytes that one scan may write about its records. It agrees with assembly/scan/memory.ts. */
export const MAX_SCAN_BYTES = 512 * 1024;

const PAGE_BYTES = 65_536;
const SLOT_BYTES = 16;
/** The kernel reads a little past the end of its text, and writes a zero there. */
const SLACK_BYTES = 128;
const MAX_IDLE = 4;
const LARGEST_IDLE_BYTES = 24 * MIB;

let compiled: object | undefined;
const idle: Kernel[] = [];

/**
 * One instance of the WebAssembly scanner for CSV and JSON, with a window of the input in its memory. A scan finds the
 * records, converts their numbers and dates, and gives each short text a code from its memo table.
 */
export class Kernel {
  readonly exports: Exports;
  private memory = Buffer.alloc(0);
  /** Views of the memory that holds the records in hand. Adding text may replace them. */
  f64: Float64Array = new Float64Array(0);
  i32: Int32Array = new Int32Array(0);

  /** The text that is still to be scanned, as positions in memory. */
  start = 0;
  end = 0;
  /** Where `start` lies in the input. */
  offset = 0;
  line = 1;

  /** The value of each code of the kernel's memo, once its cell has been read. */
  remembered: (Value | undefined)[] = [];
  dictionary = new Dictionary(this.remembered);
  /** Whether a full memo starts afresh when text is added. It must not while codes are in use. */
  renewsMemo = true;

  /** How many records one scan may find. */
  capacity = 0;
  /** The first record found and the distance between records, as indexes of `i32`. */
  firstHead = 0;
  stride = 0;

  resolveKey: (scope: number, start: number, end: number) => number = () => -1;

  private readonly textStart: number;
  private ownBuffer: ArrayBufferLike | undefined;
  private viewed: ArrayBufferLike | undefined;
  /** The text of records that were scanned elsewhere, until it is needed. */
  private absent: { readonly start: number; readonly end: number; readonly fetch: FetchText } | undefined;

  private constructor() {
    compiled ??= new WebAssembly.Module(readFileSync(packageFile('dist/wasm/scan.wasm')));
    const resolveKey = (scope: number, start: number, end: number): number =>
      this.resolveKey(scope, start, end);
    this.exports = new WebAssembly.Instance(compiled, { json: { resolveKey } }).exports;
    this.textStart = this.exports.TEXT.value;
    this.viewOwnMemory();
    this.renewMemo();
  }

  /** Instances are reused, since each reserves gigabytes of address space until it is collected. */
  static acquire(columns: readonly PlannedColumn[]): Kernel {
    const kernel = idle.pop() ?? new Kernel();
    kernel.restart(0, 1);
    const { exports, i32 } = kernel;
    columns.forEach(({ conversion, cell }, index) =>
      i32.set([conversion, cell], exports.PLAN.value / 4 + index * 2),
    );
    exports.plan(columns.length);
    const recordBytes = (columns.length + 1) * SLOT_BYTES;
    kernel.stride = recordBytes / 4;
    kernel.capacity = Math.min(BATCH_ROWS, Math.floor(MAX_SCAN_BYTES / recordBytes));
    kernel.renewsMemo = true;
    return kernel;
  }

  /** The memory, with the text of the records in hand. */
  get bytes(): Buffer {
    const { absent, memory } = this;
    absent?.fetch(memory.subarray(absent.start, absent.end), absent.start);
    this.absent = undefined;
    return memory;
  }

  release(): void {
    this.resolveKey = () => -1;
    this.restart(0, 1);
    this.renewMemo();
    if (idle.length < MAX_IDLE && this.memory.length <= LARGEST_IDLE_BYTES) idle.push(this);
  }

  /** Empties the window. The next text added lies at this place in the input. */
  restart(offset: number, line: number): void {
    if (this.viewed !== this.ownBuffer) this.viewOwnMemory();
    this.absent = undefined;
    this.start = this.end = this.textStart;
    this.offset = offset;
    this.line = line;
  }

  /** Where the next text will go. Records found earlier are lost. */
  spaceFor(bytes: number): Uint8Array {
    this.makeRoom(bytes);
    return this.memory.subarray(this.end, this.end + bytes);
  }

  /** Adds text after what is still to be scanned, with no copy if it is the start of `spaceFor`. Records found earlier are lost. */
  append(text: Uint8Array): void {
    if (this.renewsMemo) this.renewFullMemo();
    if (text.buffer !== this.ownBuffer) {
      this.makeRoom(text.length);
      this.memory.set(text, this.end);
    }
    this.end += text.length;
  }

  /** Puts text beyond the window, where it lasts until the next is added, and returns where it starts. */
  setAside(text: Uint8Array): number {
    const start = this.end + SLACK_BYTES;
    this.reserve(start + text.length - this.textStart);
    this.memory.set(text, start);
    return start;
  }

  /** Moves on to `position`, past this many line breaks. */
  advance(position: number, lines: number): void {
    this.offset += position - this.start;
    this.start = position;
    this.line += lines;
  }

  /** Moves on to where the last scan stopped. */
  advancePastScan(): void {
    this.advance(this.exports.position.value, this.exports.line.value);
  }

  copyOf(start: number, end: number): Buffer {
    const copy = Buffer.from(this.memory.subarray(start, end));
    this.absent?.fetch(copy, start);
    return copy;
  }

  /** What the last scan has written of its `count` records. */
  recordBytes(count: number): Uint8Array {
    return this.memory.subarray(4 * this.firstHead, 4 * (this.firstHead + count * this.stride));
  }

  /**
   * Takes the `recordBytes` of a kernel with the same plan, whose text lay from `start` to `end`. They are read where
   * they lie, until the next `adopt` or `restart`.
   */
  adopt(records: Uint8Array, start: number, end: number, fetch: FetchText): void {
    this.reserve(end - this.textStart);
    if (this.viewed !== records.buffer) this.viewRecordsIn(records.buffer);
    this.firstHead = records.byteOffset / 4;
    this.absent = { start, end, fetch };
  }

  remember(code: number, value: Value): void {
    const { remembered } = this;
    // Codes come in any order, and V8 would make a hash table of an array with a wide gap.
    while (remembered.length < code) remembered.push(undefined);
    remembered[code] = value;
  }

  renewFullMemo(): void {
    if (this.exports.isMemoFull()) this.renewMemo();
  }

  renewMemo(): void {
    this.exports.clearMemo();
    this.remembered = [undefined];
    this.dictionary = new Dictionary(this.remembered);
  }

  private makeRoom(bytes: number): void {
    const waiting = this.end - this.start;
    if (this.start > this.textStart) this.memory.copyWithin(this.textStart, this.start, this.end);
    this.reserve(waiting + bytes);
    this.start = this.textStart;
    this.end = this.textStart + waiting;
  }

  private reserve(textBytes: number): void {
    const { memory } = this.exports;
    const needed = this.textStart + textBytes + SLACK_BYTES;
    if (needed <= this.memory.length) return;
    memory.grow(Math.ceil((needed + textBytes / 4 - memory.buffer.byteLength) / PAGE_BYTES));
    this.viewOwnMemory();
  }

  private viewOwnMemory(): void {
    const { memory, OUT } = this.exports;
    this.memory = Buffer.from(memory.buffer);
    this.viewRecordsIn((this.ownBuffer = memory.buffer));
    this.firstHead = OUT.value / 4;
  }

  private viewRecordsIn(buffer: ArrayBufferLike): void {
    this.viewed = buffer;
    this.f64 = new Float64Array(buffer);
    this.i32 = new Int32Array(buffer);
  }
}
