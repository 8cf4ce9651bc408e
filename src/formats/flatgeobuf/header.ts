import { GeoweirError, RowError } from '../../model/errors.js';
import { ByteReader } from '../byte-reader.js';
import type { Input } from '../format.js';
import { checkColumnCount, MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import {
  columnFields,
  columnTypes,
  crsFields,
  DEFAULT_NODE_SIZE,
  headerFields,
  MAGIC,
  type ColumnType,
} from './schema.js';
import { Table } from './table.js';

const INDEX_NODE_BYTES = 40;
const MAX_NAME_BYTES = 4096;

export interface Field {
  readonly name: string;
  readonly type: ColumnType;
}

export interface Header {
  readonly fields: readonly Field[];
  readonly shapeType: number;
  readonly hasZ: boolean;
  /** 0 where the writer did not know. */
  readonly count: number;
  readonly crs: string | undefined;
  /** Empty where the writer did not know it. */
  readonly box: readonly number[];
  /** Where the first feature starts, past any index. */
  readonly featuresAt: number;
}

/** The size of a packed R-tree, which has a leaf for each feature. */
function indexBytes(count: number, nodeSize: number): number {
  if (count === 0 || nodeSize === 0) return 0;
  let [nodes, level] = [count, count];
  do {
    level = Math.ceil(level / Math.max(nodeSize, 2));
    nodes += level;
  } while (level > 1);
  return nodes * INDEX_NODE_BYTES;
}

function crsOf(crs: Table | undefined): string | undefined {
  if (!crs) return undefined;
  const organization = crs.text(crsFields.organization).toUpperCase() || 'EPSG';
  const code = String(crs.number(crsFields.code, 4) ?? 0).replace(/^0$/, () => crs.text(crsFields.codeText));
  const named = code === '' ? undefined : `${organization}:${code}`;
  return (organization === 'EPSG' ? named : undefined) ?? (crs.text(crsFields.wkt) || named);
}

function fieldOf(column: Table): Field {
  const type = columnTypes.at(column.number(columnFields.type, 1) ?? 0);
  const name = column.vector(columnFields.name, 1);
  if (type === undefined || name.length > MAX_NAME_BYTES)
    throw new RowError('a column has no known type, or too long a name');
  return { name: name.toString(), type };
}

export async function readHeader(input: Input): Promise<Header> {
  const { name } = input;
  const reader = new ByteReader(input, 0, 'peek');
  try {
    const start = await reader.take(MAGIC.length + 4);
    if (start.length < MAGIC.length + 4 || start.toString('latin1', 0, 3) !== 'fgb')
      throw new GeoweirError('BAD_FILE', `${name} is cut off, or is not FlatGeobuf.`);
    if (start[3] !== MAGIC[3])
      throw new GeoweirError(
        'BAD_FILE',
        `${name} is FlatGeobuf of version ${start[3]}, and only version 3 can be read.`,
      );
    const length = start.readUInt32LE(MAGIC.length);
    if (length > MAX_RECORD_BYTES) throw recordTooLarge(`${name}, in its header`);
    const bytes = await reader.take(length);
    if (bytes.length < length) throw new GeoweirError('BAD_FILE', `${name} is cut off in its header.`);
    const header = new Table(bytes);
    checkColumnCount(name, header.vector(headerFields.columns, 4).length / 4);
    const count = header.number(headerFields.count, 8) ?? 0;
    const featuresAt =
      reader.offset + indexBytes(count, header.number(headerFields.nodeSize, 2) ?? DEFAULT_NODE_SIZE);
    if (!Number.isSafeInteger(featuresAt)) throw new RowError('it counts more features than a file can hold');
    const box = header.vector(headerFields.box, 8);
    return {
      box: box.length < 32 ? [] : [0, 8, 16, 24].map((at) => box.readDoubleLE(at)),
      fields: header.tables(headerFields.columns).map(fieldOf),
      shapeType: header.number(headerFields.geometryType, 1) ?? 0,
      hasZ: header.number(headerFields.hasZ, 1) === 1,
      count,
      crs: crsOf(header.table(headerFields.crs)),
      featuresAt,
    };
  } catch (cause) {
    if (!(cause instanceof RowError)) throw cause;
    throw new GeoweirError('BAD_FILE', `The header of ${name} cannot be read: ${cause.message}.`, { cause });
  } finally {
    await reader.close();
  }
}
