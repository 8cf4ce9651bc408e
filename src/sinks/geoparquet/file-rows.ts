import { freeName } from '../../formats/columns.js';
import { DELETED } from '../../formats/format.js';
import { fileBytes, ParquetFile } from '../../formats/parquet/file.js';
import { readRecords } from '../../formats/parquet/reader.js';
import type { FileShape } from '../../formats/parquet/writer.js';
import { GeoweirError } from '../../model/errors.js';
import { shownPath } from '../../model/paths.js';
import { fullName, isGeometryType, visibleColumns, type Column, type Schema } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { rowKey } from '../../stores/row-key.js';

/**
 * The rows of a sink as they wait for their file: the file's columns, then the time that files them, then whether
 * they are withdrawn. Updates have one more column: a digest of their key if they are upserted, or else `_deleted`.
 */
export class FileRows {
  readonly shape: FileShape;
  private readonly positions: readonly number[];
  private readonly inferred: readonly number[];

  constructor(
    private readonly schema: Schema,
    private readonly updates: 'upserted' | 'listed',
  ) {
    this.positions = visibleColumns(schema);
    this.inferred = this.positions.filter(
      (at) => schema.columns[at].inferred && schema.columns[at].type === 'long',
    );
    const columns = this.positions.map((at): Column => {
      const { type } = schema.columns[at];
      return { name: fullName(schema.columns[at]), type: type === 'null' ? 'string' : type };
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

  /** Every file of a store has the same types, so a column cannot turn from whole numbers to fractions. */
  faultOf(row: Row): string | undefined {
    for (const position of this.inferred) {
      const value = row[position];
      if (typeof value !== 'number' || Number.isSafeInteger(value)) continue;
      const name = fullName(this.schema.columns[position]);
      return `${name}: ${value} is not a long, as the first values were. Declare the column, or cast it, as a double`;
    }
    return undefined;
  }

  reshape(row: Row): Row {
    const { key = [], deleted, window, time } = this.schema;
    const shaped = this.positions.map((position) => row[position]);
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
    const { columns } = this.shape;
    const file = await ParquetFile.open(await fileBytes(path));
    try {
      for await (const { rows, bad } of readRecords(file, { columns, width: columns.length }, 0, {
        zone: 'UTC',
      })) {
        if (bad.length > 0)
          throw new GeoweirError('OUTPUT_CHANGED', `${shownPath(path)} is damaged: ${bad[0].reason}.`);
        yield rows;
      }
    } finally {
      await file.bytes.close();
    }
  }
}
