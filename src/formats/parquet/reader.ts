import type { Compressors, RowGroup } from 'hyparquet';
import { Batch } from '../../model/batch.js';
import { RowError } from '../../model/errors.js';
import { ReusingPool } from '../../model/buffer-pool.js';
import type { Column } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { instantOf } from '../../model/time-zones.js';
import type { Row, Value } from '../../model/value.js';
import { NULLS } from '../../model/vector.js';
import type { Test } from '../../query/condition.js';
import { textOf } from '../../query/convert.js';
import { jsonOf, parseJson } from '../../query/json.js';
import type { Records, Selection } from '../format.js';
import { numberedRecords } from '../listed-records.js';
import { retyping } from '../retyping.js';
import { ColumnFeed } from './column-feed.js';
import { fieldsOf, type Field } from './fields.js';
import type { ParquetFile } from './file.js';
import { flatPages, type Page } from './flat-pages.js';
import { geometryDecoder, nestedValues } from './nested-values.js';
import { canPrune, chunkAt, mayHold, type PruningOptions } from './pruning.js';
import { decimalScale, isDate, timeText } from './types.js';

/** The field of that name, or else the only one that has it in another letter case. */
export function fieldNamed(fields: readonly Field[], name: string): Field | undefined {
  const alike = fields.filter(({ column }) => column.name.toLowerCase() === name.toLowerCase());
  return alike.length === 1 ? alike[0] : alike.find(({ column }) => column.name === name);
}

export interface ReaderOptions extends PruningOptions {
  /** Is told of each decimal that has more digits than a double holds. */
  readonly onRounded?: (column: Column, decimal: string) => void;
}

function rounder({ column }: Field, { onRounded }: ReaderOptions): (decimal: string) => number {
  return (decimal) => {
    onRounded?.(column, decimal);
    return Number(decimal);
  };
}

/** Refuses a time that no date holds, unless it is wanted as text. */
function timeFinisher({ isLocalTime }: Field, wanted: Column, zone: string): (value: Value) => Value {
  const isMoved = isLocalTime && zone !== 'UTC';
  return (value) => {
    const ms = Number(value);
    if (isDate(ms)) return isMoved ? instantOf(ms, zone) : ms;
    if (wanted.type === 'string') return timeText(ms);
    throw new RowError(
      `${timeText(ms)} is not a date. To keep such rows, declare \`schema: {${wanted.name}: string}\``,
    );
  };
}

function finisher(field: Field, wanted: Column, options: ReaderOptions): FlatFinish {
  const { column, geo, tree } = field;
  const { zone } = options;
  const steps: ((value: Value) => Value)[] = [];
  const round = rounder(field, options);
  if (geo) steps.push(geometryDecoder(geo.encoding));
  else if (column.type === 'bytes')
    steps.push((value) => (value instanceof Uint8Array ? Buffer.from(value) : value));
  else if (column.type === 'date') steps.push(timeFinisher(field, wanted, zone));
  else if (column.type === 'double' && decimalScale(tree.element) && wanted.type !== 'string')
    steps.push((value) => (typeof value === 'string' ? round(value) : value));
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

function areDates(values: ArrayLike<Value>): boolean {
  for (let index = 0; index < values.length; index++) if (!isDate(Number(values[index]))) return false;
  return true;
}

interface RowGroupContext {
  readonly file: ParquetFile;
  readonly group: RowGroup;
  readonly rowStart: number;
  readonly compressors: Compressors;
}

async function pagesOf(
  { file, group, rowStart, compressors }: RowGroupContext,
  field: Field,
  wanted: Column,
  options: ReaderOptions,
): Promise<Iterator<Page>> {
  const { tree, column, isLocalTime } = field;
  const { zone } = options;
  const finish = finisher(field, wanted, options);
  const rowCount = Number(group.num_rows);
  if (tree.children.length > 0 || tree.element.repetition_type === 'REPEATED') {
    const values = await nestedValues(
      file,
      tree,
      { rowStart, rowEnd: rowStart + rowCount },
      { compressors, zone, round: rounder(field, options) },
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
  const isPlainTime = column.type === 'date' && wanted.type === 'date' && (!isLocalTime || zone === 'UTC');
  const isFinished = isPlainTime ? areDates : undefined;
  return flatPages({ bytes, metadata, tree, compressors, rowCount, finish, isFinished });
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
  options: ReaderOptions,
): AsyncGenerator<Records> {
  const fields = fieldsOf(file.metadata);
  const prunedBy = (test: Test): Field | undefined => {
    const field = fieldNamed(fields, test.column.name);
    return field && canPrune(field, test, options) ? field : undefined;
  };
  const pool = new ReusingPool();
  let compressors: Compressors | undefined;
  let rowEnd = 0;
  for (const group of file.metadata.row_groups) {
    const rowStart = rowEnd;
    rowEnd += Number(group.num_rows);
    let next = Math.max(rowStart, before);
    if (next >= rowEnd || (filter && !mayHold(group, filter, prunedBy))) continue;
    const place = { file, group, rowStart, compressors: (compressors ??= await file.compressors()) };
    const feeds = new Map<number, ColumnFeed>();
    for (const [position, column] of columns.entries()) {
      const field = fieldNamed(fields, column.name);
      if (field) feeds.set(position, new ColumnFeed(await pagesOf(place, field, column, options)));
    }
    for (const feed of feeds.values()) feed.skip(next - rowStart);
    while (next < rowEnd) {
      const [first, count] = [next, Math.min(BATCH_ROWS, rowEnd - next)];
      const faults = new Map<number, RowError>();
      pool.clear();
      const batch = Batch.of(
        count,
        Array.from(
          { length: width },
          (_, position) => feeds.get(position)?.take(count, faults, pool) ?? NULLS,
        ),
      );
      next += count;
      yield numberedRecords(
        { before: first, batch, faults, rawOf: (index) => rawOf(columns, batch.row(index)) },
        next,
      );
    }
  }
}
