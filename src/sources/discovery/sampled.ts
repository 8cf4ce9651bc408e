import type { FormatSettings } from '../../formats/format-spec.js';
import { GeoweirError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { printExpression } from '../../query/print.js';
import { fileSource } from '../file.js';
import type { Connector, SourceContext } from '../source.js';

const SAMPLED_ROWS = 2000;
/** Enough of a document that is spread over lines to get past most of what comes before its records. */
const SAMPLED_TEXT_LENGTH = 4 << 20;

/** A column, and those of its first values that are not null. */
export interface SampledColumn extends Column {
  readonly values: readonly NonNullable<Value>[];
  readonly hasNulls: boolean;
  /** Of a value that lies inside a column, or must be worked out: the SQL that gives it. */
  readonly sql?: string;
}

export interface Sampled {
  /** Such as `file trips.csv (CSV)`. */
  readonly description: string;
  readonly columns: readonly SampledColumn[];
  readonly isHeaderless: boolean;
  /** Whether to look inside values too, and to take weaker signs of a time. */
  readonly isThorough: boolean;
  /** Where the file has several layers or sheets: the key that chooses, and their names. The first was read. */
  readonly choice?: { readonly key: string; readonly names: readonly string[] };
}

function connect(path: string, more: Pick<SourceContext, 'format' | 'onChoice'>): Promise<Connector> {
  // The run logs the same messages again, and they may quote values.
  const context = { declared: [], zone: 'UTC', log: silentLog, offline: true, folderOf: () => process.cwd() };
  return fileSource.parse(path)({ ...context, ...more });
}

/** The first lines of a file or glob: many if it starts as JSON, and none if it is not text. */
export async function firstLines(path: string): Promise<string[]> {
  const lines: string[] = [];
  let length = 0;
  try {
    const { columns = [], partitions } = await connect(path, { format: 'lines' });
    for await (const { batch } of partitions.at(0)?.read({ columns: columns.slice(0, 1), width: 1 }) ?? []) {
      for (const [line] of batch.rows())
        if (typeof line === 'string') length += lines[lines.push(line) - 1].length;
      if (length >= SAMPLED_TEXT_LENGTH || !/^\s*[[{]/.test(lines.at(0) ?? '{')) break;
    }
  } catch (error) {
    if (!(error instanceof GeoweirError)) throw error;
  }
  return lines;
}

/** Reads the first rows of a file or glob. */
export async function sampleOf(
  path: string,
  format: FormatSettings | undefined,
  isThorough: boolean,
): Promise<Sampled> {
  let choice: Sampled['choice'];
  const onChoice = (key: string, names: readonly string[]): void => void (choice ??= { key, names });
  const { description, columns = [], partitions } = await connect(path, { format, onChoice });
  // Shapes can be large, and their type says all that is needed.
  const skipped = ['boolean', 'bytes', 'null', ...(isThorough ? [] : ['map', 'list'])];
  const read = columns.filter(({ type }) => !isGeometryType(type) && !skipped.includes(type));
  const rows: Value[][] = [];
  for (const partition of partitions) {
    let seen = 0;
    for await (const records of partition.read({ columns: read, width: read.length })) {
      for (const row of records.batch.rows()) rows.push(row);
      if ((seen += records.batch.length + records.bad.length) >= SAMPLED_ROWS) break;
    }
    if (seen > 0) break;
  }
  const carried = Object.keys(format?.carry ?? {});
  const own = columns.filter(({ name }) => !carried.includes(name));
  const first = rows.slice(0, SAMPLED_ROWS);
  return {
    description,
    isHeaderless: own.length > 0 && own.every(({ name }, index) => name === `column${index + 1}`),
    isThorough,
    choice,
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

export function inSql({ name, sql }: Pick<SampledColumn, 'name' | 'sql'>): string {
  return sql ?? printExpression({ kind: 'name', parts: [name], offset: 0 });
}

export function listed(columns: readonly Pick<Column, 'name'>[]): string {
  return columns.map(({ name }) => `\`${name}\``).join(', ');
}

/** `wanted`, with a number appended if a column already has that name. */
export function freeName(wanted: string, columns: readonly Column[]): string {
  const isTaken = (name: string): boolean => columns.some((column) => column.name.toLowerCase() === name);
  let name = wanted;
  for (let number = 2; isTaken(name); number++) name = `${wanted}_${number}`;
  return name;
}
