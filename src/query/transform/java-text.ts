/** Writes values as text as Java does, so that a converter gives the text that it gives in GeoMesa. */
import { RowError } from '../../model/errors.js';
import type { Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { shown, textOf } from '../convert.js';
import { checkTextLength } from '../text.js';

/** Java writes `3.0` and `1.0E7`. Feature ids are made from such text, so they must come out the same. */
function doubleText(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  const withPoint = (digits: string): string => (digits.includes('.') ? digits : `${digits}.0`);
  const size = Math.abs(value);
  if (size === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  if (size >= 1e-3 && size < 1e7) return withPoint(String(value));
  const [digits, exponent] = value.toExponential().split('e');
  return `${withPoint(digits)}E${Number(exponent)}`;
}

export function javaText(value: Value, type: Type): string {
  if (value === null) return 'null';
  return typeof value === 'number' && type === 'double' ? doubleText(value) : textOf(value, type);
}

/** Rounds half up on the shortest decimal digits, as Java does and `toFixed` does not. */
function fixed(size: number, places: number): string {
  const [digits, exponent] = size.toExponential().split('e');
  const shift = Number(exponent) - Math.max(0, digits.length - 2) + places;
  const whole = BigInt(digits.replace('.', ''));
  const unit = 10n ** BigInt(Math.abs(shift));
  const text = String(shift >= 0 ? whole * unit : (whole + unit / 2n) / unit).padStart(places + 1, '0');
  return places === 0 ? text : `${text.slice(0, -places)}.${text.slice(-places)}`;
}

function unsigned(value: number | bigint, letter: string, places = 6): string {
  const size = value < 0 ? -value : value;
  if (letter === 'f') return fixed(Number(size), places);
  if (letter === 'e')
    return Number(size)
      .toExponential(places)
      .replace(/(?<=e[+-])\d$/, '0$&');
  if (!Number.isInteger(Number(size)))
    throw new RowError(`%${letter} needs a whole number, not ${shown(value)}`);
  return BigInt(size).toString(letter === 'x' ? 16 : letter === 'o' ? 8 : 10);
}

function numberText(value: Value, letter: string, flags: string, width: number, places?: number): string {
  if (typeof value !== 'number' && typeof value !== 'bigint')
    throw new RowError(`%${letter} needs a number, not ${shown(value)}`);
  if (!Number.isFinite(Number(value))) return String(value);
  const sign = value < 0 ? '-' : (/[+ ]/.exec(flags)?.[0] ?? '');
  let digits = unsigned(value, letter, places);
  if (flags.includes(','))
    digits = digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','));
  return sign + digits.padStart(flags.includes('0') ? width - sign.length : 0, '0');
}

const SPECIFIER = /%(?:(\d{1,3})\$)?([-+ 0,]{0,5})(\d{1,4})?(?:\.(\d{1,2}))?([^]?)/g;

/** Java's `Formatter`, for the conversions `s`, `b`, `d`, `o`, `x`, `f`, `e`, `n` and `%`. */
export function javaFormat(format: string, values: readonly Value[], types: readonly Type[]): string {
  let next = 0;
  let length = 0;
  const fill = (
    all: string,
    argumentNumber?: string,
    flags = '',
    width = '0',
    precision?: string,
    mark = '',
  ): string => {
    if (mark === '%' || mark === 'n') return mark === '%' ? '%' : '\n';
    if (!/[sbdoxfeSBXE]/.test(mark)) throw new RowError(`${shown(all)} is not a supported format`);
    const index = argumentNumber === undefined ? next++ : Number(argumentNumber) - 1;
    if (index < 0 || index >= values.length) throw new RowError(`there is no value for ${shown(all)}`);
    const [value, letter] = [values[index], mark.toLowerCase()];
    const places = precision === undefined ? undefined : Number(precision);
    let text: string;
    if (letter === 'b') text = String(value !== null && value !== false);
    else if (letter === 's' || value === null) text = javaText(value, types[index]).slice(0, places);
    else text = numberText(value, letter, flags, Number(width), places);
    if (letter !== mark) text = text.toUpperCase();
    checkTextLength((length += text.length));
    return flags.includes('-') ? text.padEnd(Number(width)) : text.padStart(Number(width));
  };
  return format.replace(SPECIFIER, fill);
}
