import { ExpressionError, RowError } from '../../model/errors.js';
import type { Row, Value } from '../../model/value.js';
import { lowered } from '../../query/functions/declare.js';
import { applyToNulls } from '../../query/nodes.js';
import { innerCall } from '../../query/transform/functions/declare.js';
import type { Expr } from '../../query/tree.js';
import { csvKernel, UNCLOSED_QUOTE, type Dialect } from '../csv/dialect.js';
import { Conversion, type Kernel } from '../kernel.js';
import { MAX_COLUMNS } from '../limits.js';
import { outcomeOf } from '../listed-records.js';
import { recordReader, type Field } from '../cell-reader.js';
import { rowGatherer } from '../gatherer.js';
import { recordsOf } from '../chunks.js';
import { decodingFor } from '../text/encoding.js';
import { cellText, dialectOf, printRecord, splitRecord } from './delimited-dialect.js';
import type { Inputs, Use } from './fields.js';
import { scanText } from './lines.js';
import { allColumns, planProgram } from './program.js';
import type { Job, Reader } from './reader.js';

/** Stands for a cell that the row lacks. It fails only where it is used, so that `try` can catch that. */
const ABSENT: Value = [];
/** The index of `$0`. */
const WHOLE_ROW = -1;

const conversions = new Map<string | undefined, number>([
  ['int', Conversion.int],
  ['long', Conversion.long],
  ['double', Conversion.decimalPoint],
]);

/** Gives each cell in use a slot in the record. The kernel converts a cell that is cast to a number, if it can. */
class CellInputs implements Inputs {
  readonly recordIsText = true;
  readonly cells: { cell: number; conversion: number }[] = [];
  /** How many cells a row must have. */
  least = 1;

  get width(): number {
    return this.cells.length;
  }

  argument({ index, castTo, mayFail, offset }: Use): Expr {
    if (index > MAX_COLUMNS) throw new ExpressionError(`A row has at most ${MAX_COLUMNS} cells.`, offset);
    const [cell, conversion] = [
      index - 1,
      (index > 0 ? conversions.get(castTo) : undefined) ?? Conversion.memoised,
    ];
    let slot = this.cells.findIndex((each) => each.cell === cell && each.conversion === conversion);
    if (slot < 0) slot = this.cells.push({ cell, conversion }) - 1;
    const type = conversion === Conversion.memoised ? 'string' : 'null';
    const input = { kind: 'slot', index: slot, type, offset } as const;
    if (!mayFail) this.least = Math.max(this.least, index);
    if (!mayFail) return input;
    const present = (value: Value): Value => {
      if (value === ABSENT) throw new RowError(`the row has no cell ${index}`);
      return value;
    };
    const check = lowered(['cell: any?'], type, (args) =>
      applyToNulls(`$${index}`, present, args, { type, offset }),
    );
    return innerCall(`$${index}`, [input], offset, check);
  }
}

/** Reads `delimited-text` with the scanning kernel, and converts only the cells that the program uses. */
export function delimitedReader(job: Job): Reader {
  const dialect = dialectOf(job.config);
  const { delimiter, quote, escape } = dialect;
  const inputs = new CellInputs();
  const program = planProgram(job, inputs);
  // A row that is cut off is bad even if the cells in use are there.
  const everything = new CellInputs();
  planProgram({ ...job, selection: allColumns(job), findings: undefined }, everything);
  const least = Math.max(inputs.least, everything.least);

  const decode = decodingFor(job.inputName, job.encoding, job.log);
  const read = (written: string): Value => cellText(written, dialect);
  const fields = inputs.cells.map((each): Field => ({ ...each, name: `$${each.cell + 1}`, read }));
  const wholeSlot = inputs.cells.findIndex(({ cell }) => cell === WHOLE_ROW);
  // The kernel knows no escapes, so it only finds the lines of such a file, and the cells of those that have none.
  const marks = { delimiter, quote: escape === false ? quote : false } as const;
  const byHand = escape === false ? [] : Buffer.from(escape + (quote || ''));
  const literally = (mark: string): string => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const between = literally(delimiter);
  /** Matches a row that may not be the same when it is printed again. */
  const changesInPrint = new RegExp(
    `^$|^${between}|(?:^|${between})(?!${between})[\\0-#]|(?!${between})[\\0- ](?:$|${between})|[\\r\\n${quote ? literally(quote) : ''}]`,
  );

  function checkCount(count: number): void {
    if (count === UNCLOSED_QUOTE) throw new RowError('a quote opens and never closes');
    if (count < least)
      throw new RowError(
        `the row has ${count === 1 ? 'one cell' : `only ${count} of its cells`}, and the converter reads $${least}`,
      );
  }

  function split(text: string): Row {
    const cells = splitRecord(text, dialect);
    checkCount(cells.length);
    const cellAt = (cell: number): Value => (cell < cells.length ? cells[cell] : ABSENT);
    return program.record(
      ...fields.map(({ cell }) => (cell === WHOLE_ROW ? printRecord(cells, dialect) : cellAt(cell))),
    );
  }

  function recordMaker(kernel: Kernel): (head: number) => Row {
    const build = recordReader(kernel, { fields, width: program.width, decode, zone: job.zone });
    return (head) => {
      const { i32, bytes } = kernel;
      const [start, end, count] = [i32[head], i32[head + 1], i32[head + 3]];
      for (const mark of byHand)
        if (bytes.subarray(start, end).includes(mark)) return split(decode(bytes, start, end));
      checkCount(count);
      let record: Row;
      try {
        record = build(head);
      } catch (error) {
        // Its cells are inputs, and must not pass for the cells of a row.
        throw error instanceof RowError ? new RowError(error.message) : error;
      }
      for (let slot = 0; slot < fields.length; slot++)
        record[slot] ??= fields[slot].cell < count ? '' : ABSENT;
      if (wholeSlot >= 0) {
        const text = decode(bytes, start, end);
        const isSame = !dialect.quotesAll && !changesInPrint.test(text);
        record[wholeSlot] = isSame ? text : printRecord(splitRecord(text, dialect), dialect);
      }
      return record;
    };
  }

  const kernelFor = (whole: Dialect): Kernel => csvKernel(whole, fields);
  let messages: { kernel: Kernel; make: (head: number) => Row } | undefined;
  return {
    file: (sample, cursor) =>
      scanText(job, sample, cursor, {
        marks,
        kernelFor,
        recordsFor(kernel) {
          const make = recordMaker(kernel);
          return (scanned, past) =>
            recordsOf(
              kernel,
              scanned,
              rowGatherer((head) => program.convert(make(head), scanned.line + kernel.i32[head + 2])),
              past,
            );
        },
      }),
    message({ line, raw }, into) {
      if (!messages) {
        const kernel = kernelFor({ ...marks, newline: '\n' });
        messages = { kernel, make: recordMaker(kernel) };
      }
      const { kernel, make } = messages;
      kernel.restart(0, 1);
      kernel.append(raw);
      const { firstHead: head, start, end, exports } = kernel;
      while (exports.scanCsv(kernel.start, end, true, 1) === 1) {
        const origin = { line, raw: raw.subarray(kernel.i32[head] - start, kernel.i32[head + 1] - start) };
        into.add(
          origin,
          outcomeOf(() => program.convert(make(head), line)),
        );
        kernel.advancePastScan();
      }
    },
  };
}
