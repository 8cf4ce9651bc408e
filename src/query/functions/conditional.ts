/** SQL functions that choose among values or test for null, such as `coalesce`, `if` and `isnull`. */
import type { Value } from '../../model/value.js';
import { checkComparison, choose, coalesce, typeInfoOfChoice } from '../checks/conditions.js';
import { unify } from '../coerce.js';
import { compareValues } from '../compare.js';
import { applyToNulls, bind, constant, isNull, not } from '../nodes.js';
import { watchTextOrder } from '../text-order.js';
import type { Typed } from '../typed.js';
import { areVariants, orderVariants, pickVariant, type Order } from '../variants.js';
import { lowered, signature, type Declaration, type Signature } from './declare.js';

function extreme(name: string, sign: number): Signature {
  const pick = (values: readonly Typed[], compare: Order, offset: number): Typed => {
    const best = (...all: Value[]): Value =>
      all.reduce((so, each) => (so === null || (each !== null && compare(each, so) === sign) ? each : so));
    return applyToNulls(name, best, values, typeInfoOfChoice(values, offset));
  };
  return lowered(['...values: any?'], 'their type', (args, { zone, offset, warn }) => {
    if (areVariants(args)) return pickVariant(args, (stored) => pick(stored, orderVariants, offset));
    const values = unify(args, zone, `\`${name}\``).map((value) =>
      watchTextOrder(value, `\`${name}\``, warn),
    );
    return pick(values, compareValues, offset);
  });
}

export const conditionalFunctions: Declaration[] = [
  {
    name: 'coalesce',
    aliases: ['nvl', 'ifnull'],
    description: 'The first value that is not null.',
    example: ['coalesce(null, 2, 3)', '2'],
    signatures: [
      lowered(['...values: any?'], 'their type', (args, { offset, zone }) =>
        coalesce(args, offset, zone, '`coalesce`'),
      ),
    ],
  },
  {
    name: 'if',
    aliases: ['iff'],
    description: '`a` if the condition is true, and `b` if it is false or null.',
    example: ["if(1 < 2, 'yes', 'no')", 'yes'],
    signatures: [
      lowered(
        ['condition: boolean?', 'a: any?', 'b: any?'],
        'their type',
        ([test, ...results], { offset, zone }) => choose([test], results, offset, zone, '`if`'),
      ),
    ],
  },
  {
    name: 'nullif',
    description: 'Null if `a` equals `b`, and else `a`.',
    example: ['nullif(-999, -999)', 'null'],
    signatures: [
      lowered(['a: any?', 'b: any?'], 'the type of a', ([a, b], { offset, zone }) =>
        bind(a, (value) => {
          const same = checkComparison('=', value, b, offset, zone);
          return choose([same], [constant(null, 'null', offset), value], offset, zone, '`nullif`');
        }),
      ),
    ],
  },
  {
    name: 'nvl2',
    description: '`a` if the value is not null, and else `b`.',
    example: ["nvl2(null, 'set', 'missing')", 'missing'],
    signatures: [
      lowered(['value: any?', 'a: any?', 'b: any?'], 'their type', ([value, ...results], { offset, zone }) =>
        choose([not(isNull(value))], results, offset, zone, '`nvl2`'),
      ),
    ],
  },
  {
    name: 'greatest',
    description: 'The largest value. Nulls are skipped.',
    example: ['greatest(3, null, 7.5)', '7.5'],
    signatures: [extreme('greatest', 1)],
  },
  {
    name: 'least',
    description: 'The smallest value. Nulls are skipped.',
    example: ["least('pear', 'apple')", 'apple'],
    signatures: [extreme('least', -1)],
  },
  {
    name: 'isnull',
    description: 'Whether the value is null.',
    example: ['isnull(1 / 0)', 'true'],
    signatures: [lowered(['value: any?'], 'boolean', ([value]) => isNull(value))],
  },
  {
    name: 'isnotnull',
    description: 'Whether the value is not null.',
    example: ["isnotnull('')", 'true'],
    signatures: [lowered(['value: any?'], 'boolean', ([value]) => not(isNull(value)))],
  },
  {
    name: 'isnan',
    description: 'Whether the number is NaN. Null is not.',
    example: ['isnan(sqrt(-1))', 'true'],
    signatures: [signature(['x: double?'], 'boolean', (x) => Number.isNaN(x))],
  },
  {
    name: 'nanvl',
    description: '`x`, or `fallback` if `x` is NaN.',
    example: ['nanvl(sqrt(-1), 0)', '0'],
    signatures: [
      signature(['x: double', 'fallback: double?'], 'double', (x, fallback) =>
        Number.isNaN(x) ? fallback : x,
      ),
    ],
  },
];
