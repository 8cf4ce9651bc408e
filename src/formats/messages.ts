import { RowError, SpecError } from '../model/errors.js';
import { isGeometryType, type Column } from '../model/schema.js';
import type { RowPlan } from './cell-reader.js';
import { positionOf } from './columns.js';
import { csvKernel } from './csv/dialect.js';
import { countChecker, csvField } from './csv/fields.js';
import { settingsOf, type FormatSettings, type FormatSpec } from './format-spec.js';
import type { MessageDecoder, ReadOptions, Selection } from './format.js';
import type { Gatherer } from './gatherer.js';
import { faultIn } from './json/faults.js';
import { geometryField, jsonField, jsonKernel } from './json/fields.js';
import { recordChecker } from './json/record-check.js';
import type { Kernel } from './kernel.js';
import { MAX_COLUMNS, MAX_RECORD_BYTES, MIB } from './limits.js';
import { rowBuilder } from './row-builder.js';
import { decoderFor, strictUtf8 } from './text/encoding.js';
import { declaredSpelling } from './text/spelling.js';
import { VectorBuilder } from './vector-builder.js';

type MessageOptions = Pick<ReadOptions, 'declared' | 'zone'>;

/** Leaves a message as the first record of a kernel. `scan` throws a `RowError` if it is not one. */
interface MessageScanner {
  readonly kernel: Kernel;
  readonly plan: RowPlan;
  readonly scan: (bytes: Buffer, start: number, end: number) => void;
}

/** Reads messages into vectors, as a `Gatherer` does records. Otherwise it is like a `MessageDecoder`. */
export interface MessageGatherer extends Pick<Gatherer, 'finish'> {
  readonly add: (bytes: Buffer, start: number, end: number, row: number) => void;
}

const READ_AHEAD_BYTES = 64 * 1024;

/**
 * Gives the function that puts a message into the kernel and returns where it starts there. One copy serves the
 * messages that follow in the same buffer, which costs far less than a copy for each.
 */
function loaderFor(kernel: Kernel): (bytes: Buffer, start: number, end: number) => number {
  let loaded: Buffer | undefined;
  let readTo = 0;
  let loadedTo = 0;
  let shift = 0;
  return (bytes, start, end) => {
    if (bytes !== loaded || start < readTo || end > loadedTo) {
      if (end - start > MAX_RECORD_BYTES)
        throw new RowError(`the message is over the limit of ${MAX_RECORD_BYTES / MIB} MiB`);
      // Reading ahead pays only once a buffer has shown that it holds more than one message.
      loadedTo = bytes === loaded ? Math.min(bytes.length, end + READ_AHEAD_BYTES) : end;
      loaded = bytes;
      kernel.restart(0, 1);
      kernel.append(bytes.subarray(start, loadedTo));
      shift = kernel.start - start;
    }
    readTo = end;
    return start + shift;
  };
}

function jsonScanner(
  settings: FormatSettings,
  selection: Selection,
  { declared, zone }: MessageOptions,
): MessageScanner {
  const geometryName =
    settings.type === 'geojson'
      ? (declared.find(({ type }) => isGeometryType(type))?.name ?? 'geom')
      : undefined;
  const spelling = declaredSpelling({ decimal: '.', ...settings });
  const fields = selection.columns.map((column) =>
    column.name === geometryName ? geometryField(column, zone) : jsonField(column, spelling, zone),
  );
  const known = new Set(declared.map((column) => column.name));
  const expected = new Set(declared.map((column) => column.name.toLowerCase()));
  const kernel = jsonKernel(fields, { geometryName, known, expected });
  const check =
    declared.length > 0
      ? recordChecker(kernel, {
          columns: declared,
          isDeclared: true,
          features: geometryName !== undefined,
          decode: strictUtf8,
        })
      : undefined;
  const out = 4 * kernel.firstHead;
  const load = loaderFor(kernel);
  const { scanJsonMessage } = kernel.exports;
  const scan: MessageScanner['scan'] = (bytes, start, end) => {
    if (bytes[start] === 0xef && end - start > 3 && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf)
      start += 3;
    const at = load(bytes, start, end);
    if (scanJsonMessage(at, at + end - start, out, true) !== 0) return;
    const space = bytes.subarray(start, end).findIndex((byte) => ![9, 10, 13, 32].includes(byte));
    throw new RowError(space < 0 ? 'the message is empty' : faultIn(kernel, at + space, at + end - start));
  };
  return { kernel, plan: { fields, width: selection.width, decode: strictUtf8, zone, ...check }, scan };
}

function csvScanner(
  settings: FormatSettings,
  selection: Selection,
  { declared, zone }: MessageOptions,
): MessageScanner {
  const {
    delimiter = settings.type === 'tsv' ? '\t' : ',',
    quote = '"',
    escape,
    trim = false,
    nulls = [],
  } = settings;
  const dialect = { delimiter, quote, escape, newline: '\n', marksNullRows: true } as const;
  const cellOf = ({ name }: Column): number => {
    const cell = positionOf(declared, name);
    if (cell < 0)
      throw new SpecError(`A CSV message has no header, so \`schema\` must name \`${name}\`.`, ['schema']);
    return cell;
  };
  const style = { quote, escape, trim, nulls, allQuoted: false };
  const fields = selection.columns.map((column) =>
    csvField(column, cellOf(column), declaredSpelling(settings), style, zone),
  );
  const kernel = csvKernel(dialect, fields);
  const counts = { least: settings.ragged ? 1 : declared.length, most: MAX_COLUMNS };
  const check = countChecker(kernel, dialect, counts);
  const load = loaderFor(kernel);
  const scan: MessageScanner['scan'] = (bytes, start, end) => {
    const at = load(bytes, start, end);
    const count = kernel.exports.scanCsv(at, at + end - start, true, Math.min(2, kernel.capacity));
    if (count !== 1)
      throw new RowError(count === 0 ? 'the message is empty' : 'the message holds more than one row');
  };
  return { kernel, plan: { fields, width: selection.width, decode: strictUtf8, zone, check }, scan };
}

function messageScanner(
  format: FormatSpec | undefined,
  selection: Selection,
  options: MessageOptions,
): MessageScanner {
  const settings = settingsOf(format);
  if (settings.type === 'avro' || settings.type === 'shapefile')
    throw new SpecError(`These messages cannot be read as \`${settings.type}\`.`, ['format']);
  const isCsv =
    settings.type === 'csv' ||
    settings.type === 'tsv' ||
    (!settings.type && settings.delimiter !== undefined);
  const scanner = (isCsv ? csvScanner : jsonScanner)(settings, selection, options);
  if (settings.encoding === undefined || new TextDecoder(settings.encoding).encoding === 'utf-8')
    return scanner;
  const toText = decoderFor(settings.encoding);
  const scan: MessageScanner['scan'] = (bytes, start, end) => {
    const utf8 = Buffer.from(toText(bytes.subarray(start, end)));
    scanner.scan(utf8, 0, utf8.length);
  };
  return { ...scanner, scan };
}

/** Reads messages that each hold one JSON object, GeoJSON feature or CSV row. The default is JSON. */
export function messageDecoder(...given: Parameters<typeof messageScanner>): MessageDecoder {
  const { kernel, plan, scan } = messageScanner(...given);
  const build = rowBuilder(kernel, plan);
  return (bytes, start, end) => {
    scan(bytes, start, end);
    return build(kernel.firstHead);
  };
}

export function messageGatherer(...given: Parameters<typeof messageScanner>): MessageGatherer {
  const { kernel, plan, scan } = messageScanner(...given);
  const builder = new VectorBuilder(kernel, plan);
  return {
    add(bytes, start, end, row) {
      scan(bytes, start, end);
      builder.add(kernel.firstHead, row);
    },
    finish: (length) => builder.finish(length),
  };
}
