import { RowError } from '../../model/errors.js';
import { matchColumns } from '../../model/schema.js';
import { isList, type Value } from '../../model/value.js';
import { checkComparison } from '../checks/conditions.js';
import { coerce } from '../coerce.js';
import { parseNumber, textOf } from '../convert.js';
import {
  lowered,
  prepared,
  remembered,
  signature,
  type Declaration,
  type Signature,
} from '../functions/declare.js';
import { likeMatcher } from '../like.js';
import { bind, junction } from '../nodes.js';
import type { Comparison } from '../tree.js';
import type { Typed } from '../typed.js';
import { twoValued } from './comparisons.js';

/** Something that ECQL writes with an operator or keywords, and that cannot be called by name. */
function form(name: string, usage: string, signature: Signature): Declaration {
  return {
    name,
    usage,
    description: usage,
    example: [usage, 'true'],
    signatures: [signature],
    convertsArguments: true,
  };
}

function like(name: string, ignoreCase: boolean): Declaration {
  return form(
    name,
    `'ab' ${name} 'a%'`,
    prepared(['value: any?', 'pattern: string?'], 'boolean', ({ constants, types }) => {
      const matcherOf = remembered((pattern: string) => likeMatcher(pattern, '\\', ignoreCase), constants[1]);
      const holds = (value: Value, pattern: string | null): boolean =>
        isList(value)
          ? value.some((item) => holds(item, pattern))
          : value !== null && pattern !== null && matcherOf(pattern)(textOf(value, types[0]));
      return holds;
    }),
  );
}

/** Arithmetic is in doubles, and takes null and text that is no number as NaN. */
function arithmetic(symbol: string, run: (a: number, b: number) => number): Declaration {
  const number = (value: Value): number => {
    if (typeof value === 'number') return value;
    return Number(
      (typeof value === 'string' ? parseNumber(value) : typeof value === 'bigint' ? value : NaN) ?? NaN,
    );
  };
  return form(
    symbol,
    `2 ${symbol} 1 > 0`,
    signature(['a: any?', 'b: any?'], 'double', (a, b) => run(number(a), number(b))),
  );
}

type Bound = [operator: Comparison, end: 'start' | 'end'];

/** A test of a time against a period. An instant is a period whose ends are the same. */
function temporal(name: string, usage: string, ...bounds: Bound[]): Declaration {
  return form(
    name,
    usage,
    lowered(['time: any', '...ends: any'], 'boolean', (args, { offset, zone }) => {
      // Any text is read as a time, and one that is none dead-letters its row.
      const asDate = (arg: Typed): Typed => coerce({ ...arg, readsAs: 'any' }, 'date', zone, `\`${name}\``);
      const [time, start, end = start] = args.map(asDate);
      if (
        name.includes('DURING') &&
        start.kind === 'constant' &&
        end.kind === 'constant' &&
        Number(start.value) >= Number(end.value)
      )
        throw new RowError('the period must start before it ends');
      return bind(time, (bound) => {
        const tests = bounds.map(([operator, side]) =>
          checkComparison(operator, bound, side === 'start' ? start : end, offset, zone),
        );
        return twoValued(junction('and', tests, offset));
      });
    }),
  );
}

const PERIOD = '2020-01-01T00:00:00Z/P2D';

export const forms = {
  filter: form(
    'filter',
    'true',
    lowered(['condition: any?'], 'boolean', ([condition], { zone }) =>
      twoValued(coerce(condition, 'boolean', zone, 'A filter')),
    ),
  ),
  exists: form(
    'EXISTS',
    'NOT name EXISTS',
    prepared(
      ['name: string'],
      'boolean',
      ({ schema }) =>
        (name) =>
          matchColumns(schema.columns, name).length > 0,
    ),
  ),
  like: like('LIKE', false),
  ilike: like('ILIKE', true),
  '+': arithmetic('+', (a, b) => a + b),
  '-': arithmetic('-', (a, b) => a - b),
  '*': arithmetic('*', (a, b) => a * b),
  '/': arithmetic('/', (a, b) => a / b),
  before: temporal('BEFORE', `2019-01-01 BEFORE ${PERIOD}`, ['<', 'start']),
  after: temporal('AFTER', `2021-01-01 AFTER ${PERIOD}`, ['>', 'end']),
  tequals: temporal('TEQUALS', '2020-01-01 TEQUALS 2020-01-01T00:00:00Z', ['=', 'start']),
  during: temporal('DURING', `2020-01-02 DURING ${PERIOD}`, ['>', 'start'], ['<', 'end']),
  beforeOrDuring: temporal(
    'BEFORE OR DURING',
    `2020-01-02 BEFORE OR DURING ${PERIOD}`,
    ['<', 'end'],
    ['<>', 'start'],
  ),
  duringOrAfter: temporal(
    'DURING OR AFTER',
    `2020-01-02 DURING OR AFTER ${PERIOD}`,
    ['>', 'start'],
    ['<>', 'end'],
  ),
};
