import type { Compressors, RowGroup } from 'hyparquet';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { instantOf } from '../../model/time-zones.js';
import { rowOf, type Row, type Value } from '../../model/value.js';
import type { Test } from '../../query/condition.js';
import { textOf } from '../../query/convert.js';
import { jsonOf, parseJson } from '../../query/json.js';
import type { Records, Selection } from '../format.js';
import { numberedRecords } from '../listed-records.js';
import { retyping } from '../retyping.js';
import { fieldsOf, type Field } from './fields.js';
import type { ParquetFile } from './file.js';
import { flatPages, type Page } from './flat-pages.js';
import { geometryDecoder, nestedValues } from './nested-values.js';
import { canPrune, chunkAt, mayHold, type PruningOptions } from './pruning.js';

/** The field of that name, or else the only one that has it in another letter case. */
export function fieldNamed(fields: readonly Field[], name: string): Field | undefined {
  const alike = fields.filter(({ column }) => column.name.toLowerCase() === name.toLowerCase());
  return alike.length === 1 ? alike[0] : alike.find(({ column }) => column.name === name);
}

function finisher({ column, geo, tree, isLocalTime }: Field, wanted: Column, zone: string): FlatFinish {
  const steps: ((value: Value) => Value)[] = [];
  if (geo) steps.push(geometryDecoder(geo.encoding));
  else if (column.type === 'bytes')
    steps.push((value) => (value instanceof Uint8Array ? Buffer.from(value) : value));
  else if (isLocalTime && zone !== 'UTC') steps.push((value) => instantOf(Number(value), zone));
  else if ((column.type === 'list' || column.type === 'map') && tree.element.converted_type === 'UTF8')
    steps.push((value) => (typeof value === 'string' ? (parseJson(value) ?? null) : value));
  // Older writers do not mark their text as such.
  const isUnmarkedText = column.type === 'bytes' && wanted.type === 'string';
  const retype = isUnmarkedText
    ? (value: Value) => (Buffer.isBuffer(value) ? value.toString() : value)
    : retyping(column, wanted, zone);
  if (retype) steps.push(retype);
  if (steps.length === 0) return undefined;
  return (value) => {
    try {
      for (const step of steps) value = step(value);
      return value;
    } catch (error) {
      if (error instanceof RowError) return new RowError(`${wanted.name}: ${error.message}`);
      throw error;
    }
  };
}

type FlatFinish = ((value: Value) => Value | RowError) | undefined;

/** Hands out one column of a row group, in runs that need not end where its pages do. */
class ColumnFeed {
  private page: Page = [];
  private at = 0;

  constructor(
    private readonly pages: Iterator<Page>,
    private readonly position: number,
  ) {}

  /** Puts the next values into the rows, and the first error of each row into `faults`. */
  fill(rows: readonly Row[], faults: Map<number, RowError>): void {
    const { position } = this;
    for (let done = 0; done < rows.length;) {
      if (this.at === this.page.length) this.turn();
      const { page } = this;
      const shift = this.at - done;
      const end = Math.min(rows.length, page.length - shift);
      if (page instanceof Float64Array) {
        const numbers: Float64Array = page;
        for (; done < end; done++) rows[done][position] = numbers[done + shift];
      }
      for (; done < end; done++) {
        const value = page[done + shift];
        if (typeof value !== 'object' || !(value instanceof RowError)) rows[done][position] = value;
        else if (!faults.has(done)) faults.set(done, value);
      }
      this.at = end + shift;
    }
  }

  skip(count: number): void {
    for (let left = count; left > 0;) {
      if (this.at === this.page.length) this.turn();
      const step = Math.min(left, this.page.length - this.at);
      this.at += step;
      left -= step;
    }
  }

  private turn(): void {
    const next = this.pages.next();
    if (next.done) throw new Error('a column has fewer values than its row group has rows');
    [this.page, this.at] = [next.value, 0];
  }
}

interface Place {
  readonly file: ParquetFile;
  readonly group: RowGroup;
  readonly rowStart: number;
  readonly compressors: Compressors;
}

async function pagesOf(
  { file, group, rowStart, compressors }: Place,
  field: Field,
  finish: FlatFinish,
): Promise<Iterator<Page>> {
  const { tree } = field;
  const rowCount = Number(group.num_rows);
  if (tree.children.length > 0 || tree.element.repetition_type === 'REPEATED') {
    const values = await nestedValues(
      file,
      tree.element.name,
      { rowStart, rowEnd: rowStart + rowCount },
      compressors,
    );
    return [finish ? values.map((value) => (value === null ? null : finish(value))) : values].values();
  }
  const metadata = chunkAt(group, tree.path);
  if (!metadata) throw new Error(`a row group lacks the column \`${tree.element.name}\``);
  const offsets = [metadata.dictionary_page_offset, metadata.data_page_offset]
    .map(Number)
    .filter((offset) => offset > 0);
  const start = Math.min(...offsets);
  const bytes = await file.slice(start, start + Number(metadata.total_compressed_size));
  return flatPages({ bytes, metadata, tree, compressors, rowCount, finish });
}

/** V8 inlines the bound call, which makes a row sooner than copying one does. */
function blankRowMaker(width: number): (count: number) => Row[] {
  const blankRow = rowOf.bind(undefined, ...new Array<Value>(width).fill(null));
  return (count) => {
    const rows: Row[] = [];
    while (rows.length < count) rows.push(blankRow());
    return rows;
  };
}

/** A record has no bytes of its own, so a dead letter shows what was read of it. */
function rawOf(columns: readonly Column[], row: Row): Buffer {
  const shown = (index: number): Value =>
    typeof row[index] === 'number' && columns[index].type === 'date'
      ? textOf(row[index], 'date')
      : row[index];
  return Buffer.from(jsonOf(new Map(columns.map(({ name }, index) => [name, shown(index)]))));
}

/**
 * Reads the rows after the first `before`, but for row groups that the filter rules out. A column that the file
 * lacks is null. A cursor is the number of rows passed.
 */
export async function* readRecords(
  file: ParquetFile,
  { columns, width, filter }: Selection,
  before: number,
  options: PruningOptions,
): AsyncGenerator<Records> {
  const fields = fieldsOf(file.metadata);
  const prunedBy = (test: Test): Field | undefined => {
    const field = fieldNamed(fields, test.column.name);
    return field && canPrune(field, test, options) ? field : undefined;
  };
  const blankRows = blankRowMaker(width);
  let compressors: Compressors | undefined;
  let rowEnd = 0;
  for (const group of file.metadata.row_groups) {
    const rowStart = rowEnd;
    rowEnd += Number(group.num_rows);
    let next = Math.max(rowStart, before);
    if (next >= rowEnd || (filter && !mayHold(group, filter, prunedBy))) continue;
    const place = { file, group, rowStart, compressors: (compressors ??= await file.compressors()) };
    const feeds: ColumnFeed[] = [];
    for (const [position, column] of columns.entries()) {
      const field = fieldNamed(fields, column.name);
      if (field)
        feeds.push(
          new ColumnFeed(await pagesOf(place, field, finisher(field, column, options.zone)), position),
        );
    }
    for (const feed of feeds) feed.skip(next - rowStart);
    while (next < rowEnd) {
      const rows = blankRows(Math.min(BATCH_ROWS, rowEnd - next));
      const faults = new Map<number, RowError>();
      for (const feed of feeds) feed.fill(rows, faults);
      yield numberedRecords(
        { before: next, rows, faults, rawOf: (index) => rawOf(columns, rows[index]) },
        (next += rows.length),
      );
    }
  }
}
