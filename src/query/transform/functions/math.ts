/** The numeric functions of GeoMesa's converter language. */
import { RowError } from '../../../model/errors.js';
import { canonicalLong, isList, type Value } from '../../../model/value.js';
import { compareValues } from '../../compare.js';
import { textOf } from '../../convert.js';
import { lowered, signature, type Declaration } from '../../functions/declare.js';
import { apply, dynamic } from '../../nodes.js';
import { strictly } from './casts.js';
import { bare, oneOf, transformFunction } from './declare.js';

const [toDouble, toLong] = [strictly('double'), strictly('long')];

const numberOf = (value: Value): number => Number(toDouble(value));

/** The arguments, or the items of the only one where that is a list. */
function operands(values: readonly Value[]): readonly Value[] {
  const items = values.length === 1 && isList(values[0]) ? values[0] : values;
  if (items.length === 0) throw new RowError('the list is empty');
  if (items.includes(null)) throw new RowError('a value is null');
  return items;
}

function ofMany(
  name: string,
  meaning: string,
  result: string,
  run: (numbers: number[]) => number,
): Declaration {
  return transformFunction(
    name,
    `${meaning} It takes numbers, numeric text or one list, and fails for null.`,
    [`${name}(6, '2')`, result],
    signature(['...values: any?'], 'double', (...values) => run(operands(values).map(numberOf))),
  );
}

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b);

function extreme(name: string, meaning: string, sign: number, result: string): Declaration {
  const run = (...values: Value[]): Value =>
    operands(values).reduce((best, value) => (sign * compareValues(value, best) > 0 ? value : best));
  return transformFunction(
    name,
    `The ${meaning} of some values, or of one list. Text is compared as text.`,
    [`${name}(6, 2)`, result],
    lowered(['...values: any?'], 'any', (given, { offset }) => {
      const args = given.map(bare);
      if (args[0].type === 'list') return dynamic(apply(name, run, args, { type: 'null', offset }));
      const takesNull = args.map(() => true);
      return oneOf(args, { kind: 'call', name, run, args, takesNull, volatile: false }, offset);
    }),
  );
}

function ofOne(
  name: string,
  meaning: string,
  run: (x: number) => number,
  at: number,
  result: number,
): Declaration {
  const only = signature(['x: any?'], 'double', (x) => run(numberOf(x)));
  return transformFunction(name, meaning, [`${name}(${at})`, String(result)], only);
}

export const mathFunctions: readonly Declaration[] = [
  ofMany('add', 'The sum.', '8', sum),
  ofMany('subtract', 'The first less the others.', '4', (numbers) => numbers.reduce((a, b) => a - b)),
  ofMany('multiply', 'The product.', '12', (numbers) => numbers.reduce((a, b) => a * b)),
  ofMany('divide', 'The first divided by the others.', '3', (numbers) => numbers.reduce((a, b) => a / b)),
  ofMany('mean', 'The mean.', '4', (numbers) => sum(numbers) / numbers.length),
  extreme('min', 'least', -1, '2'),
  extreme('max', 'greatest', 1, '6'),
  transformFunction(
    'modulo',
    'The whole remainder, with the sign of `a`.',
    ['modulo(-5, 2)', '-1'],
    signature(['a: any?', 'b: any?'], 'long', (...pair) => {
      const [a, b] = pair.map((value) => BigInt(textOf(toLong(value), 'long')));
      if (b === 0n) throw new RowError('the divisor is zero');
      return canonicalLong(a % b);
    }),
  ),
  ofOne('sin', 'The sine of radians.', Math.sin, 0, 0),
  ofOne('cos', 'The cosine of radians.', Math.cos, 0, 1),
  ofOne('tan', 'The tangent of radians.', Math.tan, 0, 0),
  ofOne('asin', 'The arcsine, in radians.', Math.asin, 0, 0),
  ofOne('acos', 'The arccosine, in radians.', Math.acos, 1, 0),
  ofOne('atan', 'The arctangent, in radians.', Math.atan, 0, 0),
  ofOne('ln', 'The natural logarithm.', Math.log, 1, 0),
  ofOne('exp', 'The power of e.', Math.exp, 0, 1),
  ofOne('sqrt', 'The square root.', Math.sqrt, 9, 3),
];
