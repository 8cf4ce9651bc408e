import { createReadStream } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { GeoweirError, RowError } from '../../model/errors.js';
import { isGeometryType, type Type } from '../../model/schema.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';
import { ByteReader } from '../byte-reader.js';
import { distinctNames, positionNeeded, withDeclared } from '../columns.js';
import type { Input, Layout, ReadOptions, Records, Selection } from '../format.js';
import { MAX_RECORD_BYTES, MIB, recordTooLarge } from '../limits.js';
import { outcomeOf, RecordList } from '../listed-records.js';
import { takeSample, type Sample } from '../sample.js';
import { cursorOf, numbersIn } from '../chunks.js';
import { decodingFor, lenientText, type TextDecoding } from '../text/encoding.js';
import type { TextSettings } from '../text/settings.js';
import { refuseUnplaced } from '../unplaced.js';
import { dbfColumn, dbfReader, decodingIn, DELETED_MARK, encodingInCpg, readDbfHeader } from './dbf.js';
import { isKnownShapeType, shapeIn, ShapeType } from './shapes.js';

const HEADER_BYTES = 100;
const RECORD_HEADER_BYTES = 8;
const CHUNK_BYTES = MIB;

/** The file that shares the input's name but for its ending, in any letter case. */
async function fileBeside(input: Input, ending: string): Promise<Input | undefined> {
  if (input.beside) return input.beside(ending);
  if (input.path === undefined) return undefined;
  const folder = dirname(input.path);
  const wanted = basename(input.path).replace(/(?:\.shp)?$/i, ending);
  const names = await readdir(folder);
  const found = names.includes(wanted)
    ? wanted
    : names.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (found === undefined) return undefined;
  return {
    name: join(dirname(input.name), found),
    bytes: (start) => createReadStream(join(folder, found), { start }),
  };
}

async function textBeside(input: Input, ending: string): Promise<string | undefined> {
  const file = await fileBeside(input, ending);
  return (file && (await takeSample(file)).bytes.toString().trim()) || undefined;
}

function geometryTypeOf(shapeType: number): Type {
  if (shapeType % 10 === ShapeType.point) return 'point';
  return shapeType % 10 === ShapeType.multipoint ? 'multipoint' : 'geometry';
}

async function encodingOf(
  input: Input,
  settings: TextSettings,
  { log }: ReadOptions,
): Promise<string | undefined> {
  if (settings.encoding !== undefined) return new TextDecoder(settings.encoding).encoding;
  const named = await textBeside(input, '.cpg');
  const encoding = named === undefined ? undefined : encodingInCpg(named);
  if (named !== undefined && encoding === undefined)
    log.warn(
      `${input.name}: its .cpg file names the unknown encoding ${JSON.stringify(named.slice(0, 40))}.`,
    );
  return encoding;
}

function checkHeader({ input, bytes }: Sample, hasCrs: boolean): void {
  if (bytes.length < HEADER_BYTES || bytes.readInt32BE(0) !== 9994)
    throw new GeoweirError('BAD_FILE', `${input.name} is cut off, or is not a shapefile.`);
  if (!isKnownShapeType(bytes.readUInt32LE(32)))
    throw new GeoweirError(
      'BAD_FILE',
      `${input.name} holds multipatches or other shapes that cannot be read.`,
    );
  const box = [36, 44, 52, 60].map((at) => bytes.readDoubleLE(at));
  if (!hasCrs) refuseUnplaced(input.name, '.prj file', box);
}

/** Reads a .shp file in step with the .dbf beside it. */
export async function shapefileLayout(
  sample: Sample,
  settings: TextSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { input } = sample;
  const { zone, log } = options;
  const crs = await textBeside(input, '.prj');
  checkHeader(sample, (options.crs ?? crs) !== undefined);
  const statedBytes = sample.bytes.readUInt32BE(24) * 2;

  const table = await fileBeside(input, '.dbf');
  if (table === undefined)
    log.warn(`${input.name} has no .dbf file beside it, so its rows hold only geometries.`);
  const header = table && (await readDbfHeader(table));
  const fields = header?.fields ?? [];
  const encoding = (await encodingOf(input, settings, options)) ?? header?.encoding;
  const legacy = encoding === undefined || encoding === 'utf-8' ? undefined : decodingIn(encoding);
  const names = fields.map(({ nameBytes }) => (legacy ?? lenientText)(nameBytes, 0, nameBytes.length).trim());
  const geometryName =
    options.declared.find(({ name, type }) => isGeometryType(type) && !names.includes(name))?.name ?? 'geom';
  const found = distinctNames([geometryName, ...names])
    .slice(1)
    .map((name, index) => dbfColumn(name, fields[index]));
  found.push({ name: geometryName, type: geometryTypeOf(sample.bytes.readUInt32LE(32)) });

  function rowReader(
    { columns, width }: Selection,
    decode: TextDecoding,
  ): (shape: Buffer, record: Buffer) => Row {
    const cells = columns.map((column): ((record: Buffer, shape: Buffer) => Value) => {
      const position = positionNeeded(input.name, found, column.name);
      if (position < fields.length) return dbfReader(fields[position], column, decode, zone);
      const convert = converterTo(column.type, zone);
      return (_, shape) => convert(shapeIn(shape));
    });
    return (shape, record) =>
      Array.from({ length: width }, (_, index) => {
        try {
          return index < cells.length ? cells[index](record, shape) : null;
        } catch (cause) {
          throw cause instanceof RowError
            ? new RowError(`${columns[index].name}: ${cause.message}`, { cause })
            : cause;
        }
      });
  }

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    const readRow = rowReader(selection, legacy ?? decodingFor(input.name, encoding, log));
    const [offset, done] = cursor === undefined ? [HEADER_BYTES, 0] : numbersIn(cursor, input.name);
    const shapes = new ByteReader(input, offset);
    const records = table && header && new ByteReader(table, header.headerBytes + done * header.recordBytes);
    let number = done;
    const take = async (reader: ByteReader, count: number, name: string): Promise<Buffer> => {
      if (count > MAX_RECORD_BYTES) throw recordTooLarge(`${name}, record ${number}`);
      const bytes = await reader.take(count);
      if (bytes.length < count) throw new GeoweirError('BAD_FILE', `${name} is cut off at record ${number}.`);
      return bytes;
    };
    try {
      while (shapes.offset < statedBytes) {
        const list = new RecordList();
        for (let held = 0; shapes.offset < statedBytes && held < CHUNK_BYTES && list.size < BATCH_ROWS;) {
          number++;
          const length = (await take(shapes, RECORD_HEADER_BYTES, input.name)).readUInt32BE(4) * 2;
          const shape = await take(shapes, length, input.name);
          const record = records ? await take(records, header.recordBytes, table.name) : Buffer.alloc(0);
          held += RECORD_HEADER_BYTES + shape.length + record.length;
          if (record[0] === DELETED_MARK) continue;
          list.add(
            { line: number, raw: Buffer.concat([record, shape]) },
            outcomeOf(() => readRow(shape, record)),
          );
        }
        yield list.records(cursorOf(shapes.offset, number));
      }
      if (header && number !== header.recordCount)
        throw new GeoweirError(
          'BAD_FILE',
          `${input.name} has ${number} shapes, but its .dbf file has ${header.recordCount} records.`,
        );
      // An archive checks a member's checksum at its end.
      await Promise.all([shapes.fill(CHUNK_BYTES), records?.fill(CHUNK_BYTES)]);
    } finally {
      await Promise.all([shapes.close(), records?.close()]);
    }
  }

  return { description: 'shapefile', columns: withDeclared(input.name, found, options, 'refuse'), crs, read };
}
