// Reads the dBASE table (`.dbf`) that holds the attributes of a shapefile.
import { DAY_MS, wallTime } from '../../model/dates.js';
import { GeoweirError, RowError } from '../../model/errors.js';
import type { Column, Type } from '../../model/schema.js';
import { instantOf } from '../../model/time-zones.js';
import type { Value } from '../../model/value.js';
import { shown } from '../../query/convert.js';
import { ByteReader } from '../byte-reader.js';
import { exactConverter, wholeType } from '../decimals.js';
import type { Input } from '../format.js';
import { decoderFor, type TextDecoding } from '../text/encoding.js';

export interface DbfField {
  readonly nameBytes: Buffer;
  /** dBASE's letter for the type. */
  readonly letter: string;
  readonly start: number;
  readonly length: number;
  readonly decimals: number;
}

export interface DbfHeader {
  readonly recordCount: number;
  readonly headerBytes: number;
  readonly recordBytes: number;
  /** The encoding that the header's language byte names, if it is a telling one. */
  readonly encoding: string | undefined;
  readonly fields: readonly DbfField[];
}

const ENTRY_BYTES = 32;
const END_OF_FIELDS = 0x0d;
export const DELETED_MARK = 0x2a;
/** The Julian day number of 1970-01-01. */
const EPOCH_JULIAN_DAY = 2_440_588;

/** The bytes for Western code pages are left out, since writers set those whatever the text is. */
const LANGUAGE_ENCODINGS = new Map([
  [0x13, 'shift_jis'],
  [0x26, 'ibm866'],
  [0x4d, 'gbk'],
  [0x4e, 'euc-kr'],
  [0x4f, 'big5'],
  [0x65, 'ibm866'],
  [0x7a, 'gbk'],
  [0x7b, 'shift_jis'],
  [0x7c, 'windows-874'],
  [0xc8, 'windows-1250'],
  [0xc9, 'windows-1251'],
  [0xca, 'windows-1254'],
  [0xcb, 'windows-1253'],
  [0xcc, 'windows-1257'],
]);

export async function readDbfHeader(input: Input): Promise<DbfHeader> {
  const reader = new ByteReader(input, 0, 'peek');
  try {
    const bad = (): GeoweirError =>
      new GeoweirError('BAD_FILE', `${input.name} is cut off, or is not a dBASE table.`);
    const head = await reader.take(ENTRY_BYTES);
    if (head.length < ENTRY_BYTES || head.readUInt16LE(8) < ENTRY_BYTES) throw bad();
    const headerBytes = head.readUInt16LE(8);
    const entries = await reader.take(headerBytes - ENTRY_BYTES);
    const fields: DbfField[] = [];
    let start = 1;
    for (let at = 0; at + ENTRY_BYTES <= entries.length && entries[at] !== END_OF_FIELDS; at += ENTRY_BYTES) {
      const name = entries.subarray(at, at + 11);
      const nameBytes = name.includes(0) ? name.subarray(0, name.indexOf(0)) : name;
      const [length, decimals] = entries.subarray(at + 16);
      fields.push({ nameBytes, letter: String.fromCharCode(entries[at + 11]), start, length, decimals });
      start += length;
    }
    const recordBytes = head.readUInt16LE(10);
    if (entries.length < headerBytes - ENTRY_BYTES || start > recordBytes) throw bad();
    return {
      recordCount: head.readUInt32LE(4),
      headerBytes,
      recordBytes,
      encoding: LANGUAGE_ENCODINGS.get(head[29]),
      fields,
    };
  } finally {
    await reader.close();
  }
}

const CODE_PAGES = new Map([
  ['65001', 'utf-8'],
  ['932', 'shift_jis'],
  ['936', 'gbk'],
  ['949', 'euc-kr'],
  ['950', 'big5'],
  ['866', 'ibm866'],
]);

/** The encoding that a .cpg file names, in any of ESRI's spellings: `UTF-8`, `1252`, `ANSI 1251`, `88591`. */
export function encodingInCpg(text: string): string | undefined {
  const number = /^(?:ANSI|OEM|CP|WINDOWS|ISO)?[ _-]?(\d[\d_-]*)$/i.exec(text)?.[1].replace(/\D/g, '');
  let label = text;
  if (number?.startsWith('8859')) label = `iso-8859-${number.slice(4)}`;
  else if (number !== undefined) label = CODE_PAGES.get(number) ?? `windows-${number}`;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

export function decodingIn(encoding: string): TextDecoding {
  const decode = decoderFor(encoding);
  return (bytes, start, end) => decode(bytes.subarray(start, end));
}

function dbfType({ letter, decimals, length }: DbfField): Type {
  if (letter === 'N' || letter === 'F') return decimals === 0 && length <= 20 ? 'long' : 'double';
  if (letter === 'I' && length === 4) return 'int';
  if (letter === 'L') return 'boolean';
  return letter === 'D' || (letter === 'T' && length === 8) ? 'date' : 'string';
}

/** A field that declares no decimals may hold some all the same, or more digits than its type does. */
export function dbfColumn(name: string, field: DbfField): Column {
  const type = dbfType(field);
  if (type === 'long') return { name, ...wholeType(field.length), inferred: true };
  return type === 'double' && field.decimals === 0 ? { name, type, inferred: true } : { name, type };
}

function dayIn(text: string, zone: string): number | null {
  if (/^[0 ]*$/.test(text)) return null;
  const parts = /^(\d{4})(\d\d)(\d\d)$/.exec(text);
  const wallMs = parts ? wallTime(Number(parts[1]), Number(parts[2]), Number(parts[3])) : undefined;
  if (wallMs === undefined) throw new RowError(`${shown(text)} is not a date`);
  return instantOf(wallMs, zone);
}

/** Reads one field of a record as `column`'s type. Blanks, and the asterisks of an overflow, are null. */
export function dbfReader(
  field: DbfField,
  column: Column,
  decode: TextDecoding,
  zone: string,
): (record: Buffer) => Value {
  const { letter, start, length } = field;
  const own = dbfType(field);
  const textIn = (record: Buffer): string => {
    let end = start + length;
    while (end > start && (record[end - 1] === 32 || record[end - 1] === 0)) end--;
    return decode(record, start, end);
  };
  // Writers put decimals in fields that declare none, which an inferred long keeps.
  const convert = exactConverter(column, zone, 'string');
  const fromDate = (ms: number | null): Value =>
    convert(ms !== null && column.type === 'string' ? new Date(ms).toISOString() : ms);

  if (own === 'int') return (record) => convert(record.readInt32LE(start));
  if (letter === 'D') return (record) => fromDate(dayIn(textIn(record), zone));
  if (own === 'date') {
    return (record) => {
      const day = record.readInt32LE(start) - EPOCH_JULIAN_DAY;
      const isDate = day > -EPOCH_JULIAN_DAY && day < 2 * EPOCH_JULIAN_DAY;
      return fromDate(isDate ? instantOf(day * DAY_MS + record.readInt32LE(start + 4), zone) : null);
    };
  }
  if (own === 'string') return (record) => convert(textIn(record) || null);
  return (record) => {
    const text = textIn(record).trim();
    return /^[*?]*$/.test(text) ? null : convert(text.replace(',', '.'));
  };
}
