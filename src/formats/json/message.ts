import { RowError } from '../../model/errors.js';
import { isGeometryType } from '../../model/schema.js';
import type { MessageOptions } from '../format-kind.js';
import type { Selection } from '../format.js';
import { loaderFor, type MessageScanner } from '../messages.js';
import { strictUtf8 } from '../text/encoding.js';
import { declaredSpelling } from '../text/spelling.js';
import { faultIn } from './faults.js';
import { geometryField, jsonField, jsonKernel } from './fields.js';
import { recordChecker } from './record-check.js';
import type { JsonSettings } from './settings.js';

/** Scans messages that each hold one JSON object or GeoJSON feature. */
export function jsonScanner(
  settings: JsonSettings,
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
