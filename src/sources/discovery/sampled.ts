import type { FormatSpec } from '../../formats/inspect.js';
import { silentLog } from '../../model/log.js';
import type { Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { printExpression } from '../../query/print.js';
import { fileSource } from '../file.js';

const SAMPLED_ROWS = 2000;

/** A column, and those of its first values that are not null. */
export interface SampledColumn extends Column {
  readonly values: readonly NonNullable<Value>[];
  readonly hasNulls: boolean;
}

export interface Sampled {
  /** Such as `file trips.csv (CSV)`. */
  readonly description: string;
  readonly columns: readonly SampledColumn[];
  readonly isHeaderless: boolean;
}

/** Reads the first rows of a file or glob. */
export async function sampleOf(path: string, format?: FormatSpec): Promise<Sampled> {
  const context = {
    format,
    declared: [],
    zone: 'UTC',
    // The run logs the same messages again, and they may quote values.
    log: silentLog,
    offline: true,
    folderOf: () => process.cwd(),
  };
  const { description, columns = [], partitions } = await fileSource.parse(path)(context);
  // Shapes can be large, and their type says all that is needed.
  const read = columns.filter(({ type }) => ['string', 'int', 'long', 'double', 'date'].includes(type));
  const rows: Value[][] = [];
  for (const partition of partitions) {
    let seen = 0;
    for await (const records of partition.read({ columns: read, width: read.length })) {
      for (const row of records.batch.rows()) rows.push(row);
      if ((seen += records.batch.length + records.bad.length) >= SAMPLED_ROWS) break;
    }
    if (seen > 0) break;
  }
  const first = rows.slice(0, SAMPLED_ROWS);
  return {
    description,
    isHeaderless: columns.length > 0 && columns.every(({ name }, index) => name === `column${index + 1}`),
    columns: columns.map((column) => {
      const position = read.indexOf(column);
      const values = position < 0 ? [] : first.map((row) => row[position]).filter((value) => value !== null);
      return { ...column, values, hasNulls: position >= 0 && values.length < first.length };
    }),
  };
}

/** Whether a column has values, and nearly all of them pass the test. */
export function mostly(
  { values }: SampledColumn,
  test: (value: NonNullable<Value>) => boolean,
  share = 0.9,
): boolean {
  return values.length > 0 && values.filter(test).length >= share * values.length;
}

/** A name in its lower-case words: `pickupLon` and `Pickup_LON` both give `pickup` and `lon`. */
export function wordsOf(name: string): string[] {
  return (
    name
      .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
      .toLowerCase()
      .match(/\p{L}+|\d+/gu) ?? []
  );
}

export function inSql({ name }: Column): string {
  return printExpression({ kind: 'name', parts: [name], offset: 0 });
}

export function listed(columns: readonly Column[]): string {
  return columns.map(({ name }) => `\`${name}\``).join(', ');
}

/** `wanted`, with a number appended if a column already has that name. */
export function freeName(wanted: string, columns: readonly Column[]): string {
  const isTaken = (name: string): boolean => columns.some((column) => column.name.toLowerCase() === name);
  let name = wanted;
  for (let number = 2; isTaken(name); number++) name = `${wanted}_${number}`;
  return name;
}
