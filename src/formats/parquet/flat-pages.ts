// Decodes the pages of a Parquet column with no nesting, without making a bigint or a `Date` of each value.
import type {
  ColumnMetaData,
  Compressors,
  DataPageHeader,
  DataReader,
  DecodedArray,
  PageHeader,
  SchemaElement,
  SchemaTree,
} from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { convert, DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { decompressPage, readDataPage, readDataPageV2 } from 'hyparquet/src/datapage.js';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { readVarInt } from 'hyparquet/src/thrift.js';
import type { RowError } from '../../model/errors.js';
import { canonicalLong, type Value } from '../../model/value.js';
import { viewOf } from '../as-buffer.js';
import { parsers } from './file.js';
import { decimalOf, decimalScale, isTime, isUnsigned, millisecondsIn, millisecondsOfDay } from './types.js';

/** Values of one column, for rows in a run. An error stands in for a value that could not be converted. */
export type Page = ArrayLike<Value | RowError>;

/** A page's levels come after their length. */
const LENGTH_BYTES = 4;
/** Texts and WKB are made this many at a time. A whole page of them would live long enough to reach the old heap. */
const RUN_ROWS = 1024;
const WORD = 2 ** 32;
/** Below this, a long's upper word leaves it exact as a double. */
const SAFE_HIGH = 2 ** 21 - 1;
/** Only a long with an upper word this large can be an infinite time. */
const MAX_HIGH = 2 ** 31 - 1;

/** A bigint for each value would cost more than all the rest of reading it. Words are little-endian, as Parquet's are. */
const wordsOf = (longs: BigInt64Array): Int32Array =>
  new Int32Array(longs.buffer, longs.byteOffset, 2 * longs.length);

function longsOf(longs: BigInt64Array): ArrayLike<Value> {
  const words = wordsOf(longs);
  const numbers = new Float64Array(longs.length);
  for (let index = 0; index < numbers.length; index++) {
    const high = words[2 * index + 1];
    if (Math.abs(high) >= SAFE_HIGH) return Array.from(longs, canonicalLong);
    numbers[index] = high * WORD + (words[2 * index] >>> 0);
  }
  return numbers;
}

/** Divides each long by `perMs` and rounds down. 2^32 is split by `perMs`, so that no product passes 2^53. */
function millisecondsOf(longs: BigInt64Array, perMs: number): Float64Array {
  const words = wordsOf(longs);
  const [whole, rest] = [Math.floor(WORD / perMs), WORD % perMs];
  const times = new Float64Array(longs.length);
  for (let index = 0; index < times.length; index++) {
    const high = words[2 * index + 1];
    times[index] =
      Math.abs(high) < MAX_HIGH
        ? high * whole + Math.floor((high * rest + (words[2 * index] >>> 0)) / perMs)
        : millisecondsIn(longs[index], BigInt(perMs));
  }
  return times;
}

type Decoder = Parameters<typeof convert>[1];

function unitsPerMs({ logical_type, converted_type }: SchemaElement): number {
  const unit = logical_type?.type === 'TIMESTAMP' ? logical_type.unit : (converted_type ?? '');
  return unit.endsWith('NANOS') ? 1e6 : unit.endsWith('MICROS') ? 1e3 : 1;
}

/** Turns what a page stores into our values. */
function valuesOf(stored: DecodedArray, decoder: Decoder): ArrayLike<Value> {
  const { element } = decoder;
  const scale = decimalScale(element);
  const isPlain = scale === undefined && !isUnsigned(element);
  if (stored instanceof BigInt64Array && isPlain)
    return isTime(element) ? millisecondsOf(stored, unitsPerMs(element)) : longsOf(stored);
  if (stored instanceof Int32Array && isTime(element)) return Float64Array.from(stored, millisecondsOfDay);
  if (scale !== undefined) return Array.from<unknown, Value>(stored, (each) => decimalOf(each, scale));
  const isEnum = (element.logical_type?.type ?? element.converted_type) === 'ENUM';
  const values = convert(stored, { ...decoder, utf8: isEnum });
  if (values instanceof BigInt64Array || values instanceof BigUint64Array)
    return Array.from(values, canonicalLong);
  return values;
}

/** The schema path of a top-level column, from which hyparquet tells what levels its pages have. */
const pathTo = (tree: SchemaTree): SchemaTree[] => [
  { element: { name: '' }, children: [tree], count: 2, path: [] },
  tree,
];

/**
 * Most optional columns hold no null, and their levels are then one run of ones. To expand those would take
 * longer than to read the values, so such a page is read as a required column's.
 */
function readPageV1(
  page: Uint8Array,
  header: DataPageHeader,
  decoder: Decoder,
): ReturnType<typeof readDataPage> {
  const [, tree] = decoder.schemaPath;
  if (tree.element.repetition_type === 'OPTIONAL' && header.num_values > 0) {
    const levels = { view: viewOf(page), offset: LENGTH_BYTES };
    if (readVarInt(levels) === 2 * header.num_values && page[levels.offset] === 1) {
      const schemaPath = pathTo({ ...tree, element: { ...tree.element, repetition_type: 'REQUIRED' } });
      const values = page.subarray(LENGTH_BYTES + levels.view.getUint32(0, true));
      return readDataPage(values, header, { ...decoder, schemaPath });
    }
  }
  return readDataPage(page, header, decoder);
}

/** The unpacked values of a data page, and a level for each row, which is 0 for a null. */
function splitPage(
  packed: Uint8Array,
  header: PageHeader,
  count: number,
  { element, codec, compressors }: Decoder,
): { values: Uint8Array; levels: Uint8Array } {
  const { data_page_header_v2: v2, uncompressed_page_size: size } = header;
  const page = v2 ? packed : decompressPage(packed, size, codec, compressors);
  const reader = { view: viewOf(page), offset: v2?.repetition_levels_byte_length ?? 0 };
  const levels = new Uint8Array(count);
  if (element.repetition_type === 'REQUIRED') levels.fill(1);
  else readRleBitPackedHybrid(reader, 1, levels, v2?.definition_levels_byte_length);
  if (!v2) return { values: page.subarray(reader.offset), levels };
  const start = v2.repetition_levels_byte_length + v2.definition_levels_byte_length;
  const rest = page.subarray(start);
  // A page of nulls may have no bytes at all, which no codec takes.
  const isPacked = v2.is_compressed !== false && size > start;
  return { values: isPacked ? decompressPage(rest, size - start, codec, compressors) : rest, levels };
}

/** Decodes a page of plain byte arrays, a run of rows at a time. */
function* byteArrayRuns(
  { values, levels }: ReturnType<typeof splitPage>,
  finished: (stored: DecodedArray) => Page,
): Generator<Page> {
  const reader = { view: viewOf(values), offset: 0 };
  for (let first = 0; first < levels.length; first += RUN_ROWS) {
    const run = levels.subarray(first, first + RUN_ROWS);
    let count = 0;
    for (const level of run) count += Number(level !== 0);
    const present = finished(readPlain(reader, 'BYTE_ARRAY', count, undefined));
    yield count === run.length ? present : withNulls(present, Array.from(run), run.length);
  }
}

export interface FlatChunk {
  readonly bytes: ArrayBuffer;
  readonly metadata: ColumnMetaData;
  readonly tree: SchemaTree;
  readonly compressors: Compressors;
  readonly rowCount: number;
  /** The last step for each value that is not null. A value in a dictionary takes it once. */
  readonly finish: ((value: Value) => Value | RowError) | undefined;
  /** Whether `finish` would leave all these values as they are. */
  readonly isFinished?: (values: ArrayLike<Value>) => boolean;
}

/** Decodes a column that has no nesting, one page at a time. */
export function* flatPages({
  bytes,
  metadata,
  tree,
  compressors,
  rowCount,
  finish,
  isFinished,
}: FlatChunk): Generator<Page> {
  const { element } = tree;
  const decoder: Decoder = {
    pathInSchema: tree.path,
    type: metadata.type,
    element,
    schemaPath: pathTo(tree),
    codec: metadata.codec,
    compressors,
    parsers: { ...DEFAULT_PARSERS, ...parsers },
  };
  const finished = (stored: DecodedArray): Page => {
    const values = valuesOf(stored, decoder);
    if (!finish || isFinished?.(values)) return values;
    const page = new Array<Page[number]>(values.length);
    for (let index = 0; index < page.length; index++) page[index] = finish(values[index]);
    return page;
  };
  const reader: DataReader = { view: new DataView(bytes), offset: 0 };
  let dictionary: Page = [];

  for (let left = rowCount; left > 0;) {
    const header = parquetHeader(reader);
    const packed = new Uint8Array(bytes, reader.offset, header.compressed_page_size);
    reader.offset += packed.length;
    const unpacked = (): Uint8Array =>
      decompressPage(packed, header.uncompressed_page_size, metadata.codec, compressors);
    if (header.dictionary_page_header) {
      const page = unpacked();
      const count = header.dictionary_page_header.num_values;
      if (count > 8 * page.length) throw new Error('a dictionary is damaged');
      dictionary = finished(
        readPlain({ view: viewOf(page), offset: 0 }, metadata.type, count, element.type_length),
      );
      continue;
    }
    const data = header.data_page_header ?? header.data_page_header_v2;
    if (!data || !(data.num_values >= 0 && data.num_values <= left)) throw new Error('a page is damaged');
    left -= data.num_values;
    if (data.encoding === 'PLAIN' && metadata.type === 'BYTE_ARRAY') {
      yield* byteArrayRuns(splitPage(packed, header, data.num_values, decoder), finished);
      continue;
    }
    const { dataPage, definitionLevels = [] } = header.data_page_header
      ? readPageV1(unpacked(), header.data_page_header, decoder)
      : readDataPageV2(packed, header, decoder);
    const present = data.encoding.endsWith('_DICTIONARY')
      ? lookedUp(dataPage, dictionary)
      : finished(dataPage);
    yield present.length === data.num_values
      ? present
      : withNulls(present, definitionLevels, data.num_values);
  }
}

function lookedUp(indexes: ArrayLike<unknown>, dictionary: Page): Page {
  const values =
    dictionary instanceof Float64Array
      ? new Float64Array(indexes.length)
      : new Array<Page[number]>(indexes.length);
  for (let at = 0; at < indexes.length; at++) {
    const index = indexes[at];
    if (typeof index !== 'number' || !(index >= 0 && index < dictionary.length))
      throw new Error('a page is damaged');
    values[at] = dictionary[index];
  }
  return values;
}

function withNulls(present: Page, levels: readonly number[], count: number): Page {
  let next = 0;
  const values = levels.map((level) => (level === 0 ? null : present[next++]));
  if (values.length !== count || next !== present.length) throw new Error('a page is damaged');
  return values;
}
