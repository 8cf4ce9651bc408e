/** The casts and conversions of GeoMesa's converter language. */
import { RowError } from '../../../model/errors.js';
import type { Type } from '../../../model/schema.js';
import { canonicalLong, type Value } from '../../../model/value.js';
import { shown, withArticle } from '../../convert.js';
import { lowered, prepared, type Declaration } from '../../functions/declare.js';
import { apply, applyToNulls, node } from '../../nodes.js';
import type { Typed } from '../../typed.js';
import { javaText } from '../java-text.js';
import { bare, oneOf, transformFunction } from './declare.js';

const WHOLE = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[dDfF]?|Infinity|NaN)$/;

/** Each of these gives null for a value that does not convert. */
function longOf(value: Value): number | bigint | null {
  if (typeof value === 'bigint') return value;
  if (typeof value === 'string' && !WHOLE.test(value)) return null;
  if (typeof value !== 'string' && typeof value !== 'number') return null;
  // Adding zero turns -0 into 0.
  const near = Math.trunc(Number(value)) + 0;
  if (Number.isSafeInteger(near)) return near;
  if (!Number.isFinite(near)) return null;
  const exact = BigInt(value);
  return BigInt.asIntN(64, exact) === exact ? canonicalLong(exact) : null;
}

function intOf(value: Value): number | null {
  const long = longOf(value);
  return typeof long === 'number' && (long | 0) === long ? long : null;
}

export function doubleOf(value: Value): number | null {
  if (typeof value === 'number' || typeof value === 'bigint') return Number(value);
  return typeof value === 'string' && DECIMAL.test(value.trim()) ? parseFloat(value) : null;
}

function booleanOf(value: Value): boolean | null {
  if (typeof value === 'boolean') return value;
  if (typeof value === 'number' || typeof value === 'bigint') return Math.abs(Number(value)) >= 1;
  return typeof value === 'string' && /^(?:true|false)$/i.test(value) ? value.length === 4 : null;
}

const attempts = { int: intOf, long: longOf, double: doubleOf, boolean: booleanOf };

type Scalar = keyof typeof attempts;

/** Converts as a cast does, or throws a `RowError`. */
export function strictly(type: Scalar): (value: Value) => Value {
  const attempt = attempts[type];
  return (value) => {
    const converted = attempt(value);
    if (converted === null)
      throw new RowError(`${value === null ? 'null' : shown(value)} is not ${withArticle(type)}`);
    return converted;
  };
}

/** The node that gives null where a cast fails. `try` uses it, as an exception costs far more. */
const lenientForms = new WeakMap<Typed, Typed>();

function cast(type: Scalar, example: Declaration['example']): Declaration {
  const name = `::${type}`;
  const signature = lowered(['value: any?'], type, ([value], { offset }) => {
    const strict = applyToNulls(name, strictly(type), [bare(value)], { type, offset });
    lenientForms.set(strict, apply(name, attempts[type], [bare(value)], { type, offset }));
    return strict;
  });
  const description = `Fails for null, and for text that is not ${withArticle(type)}.`;
  return { ...transformFunction(name, description, example, signature), usage: `value${name}` };
}

const text =
  (type: Type) =>
  (value: Value): string => {
    if (value === null) throw new RowError('null is not a string');
    return javaText(value, type);
  };

const casts = {
  int: cast('int', ['2.9::int', '2']),
  long: cast('long', ["'22960000000'::long", '22960000000']),
  double: cast('double', ["'.5'::double", '0.5']),
  boolean: cast('boolean', ["'TRUE'::boolean", 'true']),
  string: {
    ...transformFunction(
      '::string',
      'Fails for null.',
      ['3.0::string', '3.0'],
      prepared(['value: any?'], 'string', ({ types }) => text(types[0])),
    ),
    usage: 'value::string',
  },
};

const castsByName = new Map(
  Object.entries({ ...casts, integer: casts.int, float: casts.double, bool: casts.boolean }),
);

export const castNames = [...castsByName.keys()];

export function castNamed(name: string): Declaration | undefined {
  return castsByName.get(name);
}

function lenient(names: string, type: Scalar, example: Declaration['example']): Declaration {
  const attempt = (value: Typed, offset: number): Typed =>
    apply(names, attempts[type], [bare(value)], { type, offset });
  return transformFunction(
    names,
    `The value as ${withArticle(type)}, or else the default, or null.`,
    example,
    lowered(['value: any?'], type, ([value], { offset }) => attempt(value, offset)),
    lowered(['value: any?', 'default: any?'], type, (args, { offset }) =>
      node({ kind: 'coalesce', args: args.map((arg) => attempt(arg, offset)) }, { type, offset }),
    ),
  );
}

function required(value: Value): Value {
  if (value === null) throw new RowError('the value is null');
  return value;
}

export const conversionFunctions: readonly Declaration[] = [
  ...Object.values(casts),
  lenient('toInt toInteger stringToInt stringToInteger', 'int', ["toInt('1.5', 0)", '0']),
  lenient('toLong stringToLong', 'long', ["toLong('')", 'null']),
  lenient('toDouble stringToDouble toFloat stringToFloat', 'double', ["toDouble('1e3')", '1000']),
  lenient('toBoolean toBool stringToBoolean stringToBool intToBoolean', 'boolean', ['toBoolean(2)', 'true']),
  transformFunction(
    'toString jsonToString json2string',
    'The value as text. Doubles are written as in Java, dates in ISO 8601, and lists and maps as JSON.',
    ['toString(10000000.0)', '1.0E7'],
    prepared(['value: any'], 'string', ({ types }) => text(types[0])),
  ),
  transformFunction(
    'try',
    'The value, or the fallback if working it out fails.',
    ['try(uuid()::int, 0)', '0'],
    lowered(['value: any?', 'fallback: any?'], 'any', (args, { offset }) => {
      const [value, fallback] = args.map(bare);
      const attempt = lenientForms.get(value);
      const first = attempt ? oneOf(args, { kind: 'coalesce', args: [attempt, fallback] }, offset) : value;
      return oneOf(args, { kind: 'try', args: [bare(first), fallback] }, offset);
    }),
  ),
  transformFunction(
    'withDefault',
    'The first value that is not null.',
    ["withDefault(null, 'none')", 'none'],
    lowered(['...values: any?'], 'any', (args, { offset }) =>
      oneOf(args, { kind: 'coalesce', args: args.map(bare) }, offset),
    ),
  ),
  transformFunction(
    'require',
    'The value. Fails for null.',
    ["require('a')", 'a'],
    lowered(['value: any?'], 'any', (args, { offset }) => {
      const form = { name: 'require', run: required, takesNull: [true], volatile: false };
      return oneOf(args, { kind: 'call', ...form, args: args.map(bare) }, offset);
    }),
  ),
];
