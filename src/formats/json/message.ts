import { RowError } from '../../model/errors.js';
import { isGeometryType } from '../../model/schema.js';
import type { MessageOptions } from '../format-kind.js';
import type { Selection } from '../format.js';
import { loaderFor, SEVERAL_RECORDS, type MessageScanner } from '../messages.js';
import { lenientText, strictUtf8 } from '../text/encoding.js';
import { declaredSpelling } from '../text/spelling.js';
import { carriedField, withoutCarried, type Carried } from './carry.js';
import { faultIn, OPEN_ARRAY } from './faults.js';
import { geometryField, itemNamer, jsonField, jsonKernel } from './fields.js';
import { membersOf } from './members.js';
import { isCollection } from './outline.js';
import { recordChecker } from './record-check.js';
import type { JsonSettings } from './settings.js';

/** What a reader of messages with several records adds to the plan of one. */
interface InDocument {
  readonly carried: () => Carried;
  readonly hasArrays: boolean;
}

/** The kernel and the plan for records that only `schema` describes. */
export function jsonMessagePlan(
  settings: JsonSettings,
  selection: Selection,
  { declared: all, zone, onUnknownKey: onUnknown }: MessageOptions,
  inDocument?: InDocument,
): Omit<MessageScanner, 'scan'> {
  const declared = withoutCarried(all, settings);
  const geometryName =
    settings.type === 'geojson'
      ? (declared.find(({ type }) => isGeometryType(type))?.name ?? 'geom')
      : undefined;
  const spelling = declaredSpelling({ decimal: '.', ...settings });
  const fields = selection.columns.map(
    (column) =>
      (inDocument && carriedField(column, settings, zone, inDocument.carried)) ??
      (column.name === geometryName ? geometryField(column, zone) : jsonField(column, spelling, zone)),
  );
  const known = new Set(declared.map((column) => column.name));
  const expected = new Set(declared.map((column) => column.name.toLowerCase()));
  const itemName = inDocument?.hasArrays ? itemNamer(declared) : undefined;
  // A job that declares `features` wants the collection as one row.
  const marksCollections = !inDocument && !expected.has('features');
  const kernel = jsonKernel(fields, { geometryName, known, expected, onUnknown, itemName, marksCollections });
  const plan = { fields, width: selection.width, decode: strictUtf8, zone };
  if (declared.length === 0) return { kernel, plan };
  const features = geometryName !== undefined;
  const { check, usual } = recordChecker(kernel, {
    columns: declared,
    isDeclared: true,
    features,
    decode: strictUtf8,
  });
  const checkIsOne = (head: number): void => {
    const record = lenientText(kernel.bytes, kernel.i32[head], kernel.i32[head + 1]).trimStart();
    if (record.includes('"features"') && isCollection(membersOf(record), settings)) throw SEVERAL_RECORDS;
    check?.(head);
  };
  return { kernel, plan: { ...plan, check: marksCollections ? checkIsOne : check, usual } };
}

/** Scans messages that each hold one JSON object or GeoJSON feature. Throws `SEVERAL_RECORDS` for an array or a collection. */
export function jsonScanner(
  settings: JsonSettings,
  selection: Selection,
  options: MessageOptions,
): MessageScanner {
  const { kernel, plan } = jsonMessagePlan(settings, selection, options);
  const out = 4 * kernel.firstHead;
  const load = loaderFor(kernel);
  const { scanJsonMessage } = kernel.exports;
  const scan: MessageScanner['scan'] = (bytes, start, end) => {
    if (bytes[start] === 0xef && end - start > 3 && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf)
      start += 3;
    const at = load(bytes, start, end);
    if (scanJsonMessage(at, at + end - start, out, true) !== 0) return;
    const space = bytes.subarray(start, end).findIndex((byte) => ![9, 10, 13, 32].includes(byte));
    if (space >= 0 && bytes[start + space] === OPEN_ARRAY) throw SEVERAL_RECORDS;
    throw new RowError(space < 0 ? 'the message is empty' : faultIn(kernel, at + space, at + end - start));
  };
  return { kernel, plan, scan };
}
