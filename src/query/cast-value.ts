import { checkEmbeddedCrs } from '../geo/embedded-crs.js';
import { isNearEpoch, parseDate } from '../model/dates.js';
import { RowError } from '../model/errors.js';
import { isGeometryType, type Type } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { converterTo, shown } from './convert.js';

const PACKED_DATE = /^\s*(\d{8})(\d{6})?\s*$/;

/**
 * Text of digits is `yyyyMMdd`, `yyyyMMddHHmmss` or milliseconds since
 * 1970, and is refused where only the last would read it and that gives a time in 1970.
 */
function dateCaster(zone: string): (value: Value) => Value {
  const convert = converterTo('date', zone);
  return (value) => {
    if (typeof value !== 'string' || Number.isNaN(Number(value))) return convert(value);
    const packed = PACKED_DATE.exec(value);
    const spelled = packed ? parseDate(`${packed[1]}T${packed.at(2) ?? '0000'}`, zone) : undefined;
    if (spelled !== undefined) return spelled;
    const ms = convert(value);
    if (typeof ms !== 'number' || !isNearEpoch(ms)) return ms;
    throw new RowError(
      `${shown(value)} is not a date: read it with \`to_timestamp(text, pattern)\` or \`timestamp_seconds\``,
    );
  };
}

/** `converterTo`, with the stricter rules of an expression for dates, and for a geometry whose SRID cannot be applied. */
export function casterTo(type: Type, zone: string): (value: Value) => Value {
  if (type === 'date') return dateCaster(zone);
  const convert = converterTo(type, zone);
  return isGeometryType(type) ? (value) => checkEmbeddedCrs(convert(value)) : convert;
}
