import { envelopeOf, outOfRange, type Envelope } from '../geo/envelope.js';
import { boxesWithin } from '../geo/reach.js';
import { isGeometryType, isNumericType, type Column } from '../model/schema.js';
import { isGeometry, type Value } from '../model/value.js';
import { joined, type Condition, type Scalar } from './condition.js';
import { boxGeometry } from './functions/spatial/constructors.js';
import type { Typed } from './typed.js';

/** The stored column at a position in the row, unless its value is computed or converted on the way in. */
export type StoredColumn = (position: number) => Column | undefined;

/** The predicates, in SQL, ECQL and CQL2, that hold only of geometries which meet. */
const MEETING = /^(?:ST?_)?(?:INTERSECTS|CONTAINS|WITHIN|COVERS|COVEREDBY|TOUCHES|CROSSES|OVERLAPS|EQUALS)$/;

/** A longer list costs a store more than it saves. */
const LONGEST_LIST = 1000;

/** The most that can be said, in a store's terms, of the rows for which `test` is true. */
export function impliedCondition(test: Typed, stored: StoredColumn): Condition | undefined {
  switch (test.kind) {
    case 'and':
    case 'or':
      return joined(
        test.kind,
        test.args.map((arg) => impliedCondition(arg, stored)),
      );
    case 'coalesce': {
      // ECQL turns an unknown into false.
      const isTwoValued = test.args.length === 2 && constantOf(test.args[1]) === false;
      return isTwoValued ? impliedCondition(test.args[0], stored) : undefined;
    }
    case 'column': {
      const column = stored(test.index);
      return column?.type === 'boolean' ? { kind: 'in', column, values: [true] } : undefined;
    }
    case 'compare':
      return comparison(test.operator, test.args, stored);
    case 'call':
      return ofCall(test, stored);
    default:
      return undefined;
  }
}

function ofCall(
  { name, args, among }: Typed & { kind: 'call' },
  stored: StoredColumn,
): Condition | undefined {
  if (/^(?:=|[<>]=?)$/.test(name)) return comparison(name, args, stored);
  if (among) return oneOf(columnOf(args[0], stored), among);
  if (name === 'is null') return nullTest('is null', args[0], stored);
  if (name === 'not' && args[0].kind === 'call' && args[0].name === 'is null')
    return nullTest('is not null', args[0].args[0], stored);

  const at = args.findIndex((arg) => arg.kind !== 'constant');
  const column = at === 0 || at === 1 ? columnOf(args[at], stored) : undefined;
  if (!column || !isGeometryType(column.type)) return undefined;
  const others = args.filter((_, index) => index !== at).map(constantOf);
  return joined(
    'or',
    boxesOf(name, others).map((box) => ({ kind: 'box', column, box })),
  );
}

/** Boxes of which a geometry must meet one, for a predicate whose other arguments are these. None says nothing. */
function boxesOf(name: string, [first = null, ...rest]: readonly Value[]): Envelope[] {
  const [a, b, c, d] = [first, ...rest].filter((value) => typeof value === 'number');
  // ECQL and CQL2 have capitals, so that a user's own function called `within` is not taken for one of these.
  const known = name.startsWith('st_') ? name.toUpperCase() : name;
  let boxes: Envelope[] = [];
  if (name === 'BBOX' && Number.isFinite(d)) boxes = [envelopeOf(boxGeometry(a, b, c, d))];
  else if (!isGeometry(first)) return [];
  else if (MEETING.test(known)) boxes = [envelopeOf(first)];
  else if (/^(?:ST_)?DWITHIN$/.test(known) && !outOfRange(first)) boxes = boxesWithin(first, a);
  return boxes.every(({ minX, maxX }) => minX <= maxX) ? boxes : [];
}

function constantOf(typed: Typed): Value {
  return typed.kind === 'constant' ? typed.value : null;
}

function columnOf(typed: Typed, stored: StoredColumn): Column | undefined {
  if (typed.kind === 'column') return stored(typed.index);
  const widens = typed.kind === 'call' && typed.name === 'cast' && typed.type === 'double';
  return widens && typed.args[0].type === 'long' ? columnOf(typed.args[0], stored) : undefined;
}

function nullTest(
  kind: 'is null' | 'is not null',
  operand: Typed,
  stored: StoredColumn,
): Condition | undefined {
  const column = operand.kind === 'column' ? stored(operand.index) : undefined;
  return column && { kind, column };
}

/** Whether every store compares the column with the value as we do. Past 2^53, longs that differ can be one double. */
function isComparable({ type }: Column, value: Value): value is Scalar {
  if (typeof value === 'bigint') return type === 'long';
  if (typeof value === 'number')
    return (isNumericType(type) || type === 'date') && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value === 'string') return type === 'string' && !/[\p{Surrogate}\p{Cc}\ufffd]/u.test(value);
  return typeof value === 'boolean' && type === 'boolean';
}

function oneOf(column: Column | undefined, given: readonly Value[]): Condition | undefined {
  if (!column || given.length > LONGEST_LIST) return undefined;
  const present = given.filter((value) => value !== null);
  const values = present.filter((value) => isComparable(column, value));
  return values.length > 0 && values.length === present.length ? { kind: 'in', column, values } : undefined;
}

function comparison(
  operator: string,
  [left, right]: readonly Typed[],
  stored: StoredColumn,
): Condition | undefined {
  if (
    operator === '<>' ||
    (left.type !== right.type && !(isNumericType(left.type) && isNumericType(right.type)))
  )
    return undefined;
  const flipped = left.kind === 'constant';
  const column = columnOf(flipped ? right : left, stored);
  const value = constantOf(flipped ? left : right);
  if (operator === '=') return oneOf(column, [value]);
  if (!column || !isComparable(column, value) || typeof value === 'boolean') return undefined;
  return { kind: operator.startsWith('<') === flipped ? '>=' : '<=', column, value };
}
