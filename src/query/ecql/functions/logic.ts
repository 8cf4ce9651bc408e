import { ExpressionError } from '../../../model/errors.js';
import { choose } from '../../checks/conditions.js';
import { convert } from '../../coerce.js';
import { lowered, type Declaration } from '../../functions/declare.js';
import { bind, constant, isNull, junction } from '../../nodes.js';
import type { Comparison } from '../../tree.js';
import { compareLoosely, isAmong } from '../comparisons.js';
import { ecql } from './declare.js';

/** The function that each comparison operator stands for. */
export const comparisonNames: Record<Comparison, string> = {
  '=': 'equalTo',
  '<>': 'notEqualTo',
  '<': 'lessThan',
  '<=': 'lessEqualThan',
  '>': 'greaterThan',
  '>=': 'greaterEqualThan',
};

function comparison(operator: Comparison, args: string): Declaration {
  const name = comparisonNames[operator];
  const signature = lowered(['a: any?', 'b: any?'], 'boolean', ([a, b], site) =>
    compareLoosely(operator, a, b, site),
  );
  return ecql(name, `\`a ${operator} b\``, `${name}(${args}) = true`, signature);
}

export const logicFunctions: Declaration[] = [
  comparison('=', "1, '1.0'"),
  comparison('<>', "'a', 'A'"),
  comparison('<', '1, 2'),
  comparison('<=', '2, 2'),
  comparison('>', "'5', '100'"),
  comparison('>=', "100, '5'"),
  ecql(
    'between',
    '`value BETWEEN low AND high`',
    '2 BETWEEN 1 AND 2',
    lowered(['value: any?', 'low: any?', 'high: any?'], 'boolean', ([value, ...bounds], site) => {
      const isText = value.type === 'string' && value.readsAs === undefined;
      const [low, high] = bounds.map((bound) =>
        isText && bound.type !== 'date' ? convert(bound, 'string', site.zone) : bound,
      );
      return bind(value, (bound) =>
        junction(
          'and',
          [compareLoosely('>=', bound, low, site), compareLoosely('<=', bound, high, site)],
          site.offset,
        ),
      );
    }),
  ),
  ecql(
    'in in2 in3 in4 in5 in6 in7 in8 in9 in10',
    '`value IN (items)`',
    'in3(2, 1, 2, 3) = true',
    lowered(['value: any?', '...items: any?'], 'boolean', isAmong),
  ),
  ecql(
    'isNull',
    '`value IS NULL`',
    "isNull('') = false",
    lowered(['value: any?'], 'boolean', ([value]) => isNull(value)),
  ),
  ecql(
    'if_then_else',
    '`a` if the condition is true, and else `b`.',
    "if_then_else(lessThan(1, 2), 'a', 'b') = 'a'",
    lowered(
      ['condition: boolean?', 'a: any?', 'b: any?'],
      'their type',
      ([test, ...results], { offset, zone }) => choose([test], results, offset, zone, '`if_then_else`'),
    ),
  ),
  ecql(
    'Recode',
    'The result that follows the first key to equal the value, or null.',
    "Recode(2, 1, 'low', 2, 'high') = 'high'",
    lowered(['value: any?', '...keysAndResults: any?'], 'their type', ([value, ...pairs], site) => {
      const { offset, zone } = site;
      if (pairs.length % 2 === 1)
        throw new ExpressionError('`Recode` needs a result after each key.', offset);
      const results = [...pairs.filter((_, i) => i % 2 === 1), constant(null, 'null', offset)];
      return bind(value, (bound) => {
        const tests = pairs.filter((_, i) => i % 2 === 0).map((key) => compareLoosely('=', bound, key, site));
        return choose(tests, results, offset, zone, '`Recode`');
      });
    }),
  ),
];
