import { freeName } from '../../formats/columns.js';
import { DELETED } from '../../formats/format.js';
import { conversionInto, goesInto } from '../../formats/held-columns.js';
import { fileBytes, ParquetFile } from '../../formats/parquet/file.js';
import { readRecords } from '../../formats/parquet/reader.js';
import { WIDE_DIGITS, type FileShape } from '../../formats/parquet/writer.js';
import { GeoweirError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { fullName, isGeometryType, visibleColumns, type Column, type Schema } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { rowKey } from '../../datastores/row-key.js';

const WIDE_LIMIT = 10n ** BigInt(WIDE_DIGITS);

const described = ({ name, type, wide }: Column): string => `${name} ${wide ? 'wide ' : ''}${type}`;

/**
 * The rows of a sink as they wait for their file: the file's columns, then the time that files them, then whether
 * they are withdrawn. Updates have one more column: a digest of their key if they are upserted, or else `_deleted`.
 */
export class FileRows {
  shape: FileShape;
  private readonly positions: readonly number[];
  /** The places in the file of the longs that may not fit it. */
  private readonly checked: readonly number[];
  private conversions: readonly (readonly [number, (value: Value) => Value])[] = [];

  constructor(
    private readonly schema: Schema,
    private readonly updates: 'upserted' | 'listed',
  ) {
    this.positions = visibleColumns(schema);
    const given = this.positions.map((at) => schema.columns[at]);
    this.checked = given.flatMap(({ type, inferred, wide }, place) =>
      type === 'long' && (inferred === true || wide === true) ? [place] : [],
    );
    const columns = given.map((column): Column => {
      const { type, wide } = column;
      return {
        name: fullName(column),
        type: type === 'null' ? 'string' : type,
        ...(type === 'long' && wide && { wide }),
      };
    });
    const names = columns.map(({ name }) => name);
    if (schema.deleted !== undefined && updates === 'listed')
      columns.push({ name: freeName(DELETED, names), type: 'boolean' });
    else if (schema.deleted !== undefined)
      columns.push({ name: freeName('_key', names), type: 'string', hidden: true });
    const geometry = this.positions.findIndex(
      (at) => at === schema.geometry && isGeometryType(schema.columns[at].type),
    );
    this.shape = { columns, geometry: geometry < 0 ? undefined : geometry };
  }

  /** The file's columns as a checkpoint holds them. A stored format. */
  describe(): string {
    return this.shape.columns.map(described).join(', ');
  }

  /** Takes the types that `describe` gave before, where the rows can go into them. */
  keepDescribed(text: string): void {
    let at = 0;
    const held = this.shape.columns.map((column) => {
      const { name } = column;
      const choices: Column[] = [
        column,
        { name, type: 'string' },
        { name, type: 'long' },
        { name, type: 'long', wide: true },
      ];
      const found = choices.find((each) => `${text}, `.startsWith(`${described(each)}, `, at)) ?? column;
      at += described(found).length + 2;
      return found;
    });
    this.keepTypes(held);
  }

  /** Takes the types that these columns of a file have, where the rows can go into them. */
  keepTypes(held: readonly Column[]): void {
    const byName = new Map(held.map((column) => [column.name, column]));
    const columns = this.shape.columns.map((column): Column => {
      const kept = byName.get(column.name);
      return kept && goesInto(column, kept) ? { ...column, type: kept.type, wide: kept.wide } : column;
    });
    this.shape = { ...this.shape, columns };
    this.conversions = this.positions.flatMap((at, place) => {
      const convert = conversionInto(this.schema.columns[at], columns[place]);
      return convert ? [[place, convert] as const] : [];
    });
  }

  /** Every file of a store has the same types, so a column cannot turn from whole numbers to fractions, or grow wider. */
  faultOf(row: Row): string | undefined {
    for (const place of this.checked) {
      const value = row[this.positions[place]];
      if (value === null || Number.isSafeInteger(value)) continue;
      const { name, type, wide } = this.shape.columns[place];
      if (type !== 'long') continue;
      if (typeof value === 'number')
        return `${name}: ${value} is not a long, as the first values were. Declare the column, or cast it, as a double`;
      if (
        typeof value !== 'bigint' ||
        (wide ? -WIDE_LIMIT < value && value < WIDE_LIMIT : BigInt.asIntN(64, value) === value)
      )
        continue;
      const capacity = wide ? `${WIDE_DIGITS} digits` : '64 bits';
      return `${name}: ${value} does not fit the ${capacity} of its Parquet column. Cast it as a string, and write to a new path`;
    }
    return undefined;
  }

  reshape(row: Row): Row {
    const { key = [], deleted, window, time } = this.schema;
    const shaped = this.positions.map((position) => row[position]);
    for (const [place, convert] of this.conversions) shaped[place] = convert(shaped[place]);
    const isWithdrawn = deleted !== undefined && row[deleted] === true;
    if (deleted !== undefined) shaped.push(this.updates === 'listed' ? isWithdrawn : rowKey(row, key));
    const timeAt = window?.start ?? time;
    shaped.push(timeAt === undefined ? null : row[timeAt], isWithdrawn);
    return shaped;
  }

  timeOf(row: Row): Value {
    return row[this.shape.columns.length];
  }

  keyOf(row: Row): Value {
    return row[this.shape.columns.length - 1];
  }

  isWithdrawn(row: Row): boolean {
    return row[this.shape.columns.length + 1] === true;
  }

  /** The rows of a file that was written from these. */
  async *readBack(path: string): AsyncGenerator<Row[]> {
    const columns = this.shape.columns.map((column) =>
      column.wide ? { ...column, inferred: true } : column,
    );
    const file = await ParquetFile.open(await fileBytes(path));
    try {
      for await (const { batch, bad } of readRecords(file, { columns, width: columns.length }, 0, {
        zone: 'UTC',
      })) {
        if (bad.length > 0)
          throw new GeoweirError('OUTPUT_CHANGED', `${shownPath(path)} is damaged: ${bad[0].reason}.`);
        yield [...batch.rows()];
      }
    } finally {
      await file.bytes.close();
    }
  }
}
