/**
 * A slow, plain reading of SQL expressions, for comparison with the compiler. It shares no code with it. Whole
 * numbers are bigints and doubles are numbers, and every part of an expression is worked out, needed or not.
 */
export class Overflow extends Error {}

const isWhole = (value) => typeof value === 'bigint';

function long(value) {
  if (value < -(2n ** 63n) || value >= 2n ** 63n) throw new Overflow();
  return value;
}

function order(a, b) {
  if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b));
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  const [x, y] = isWhole(a) && isWhole(b) ? [a, b] : [Number(a), Number(b)];
  return x < y ? -1 : x > y ? 1 : 0;
}

export function like(text, pattern) {
  const [characters, steps] = [[...text], pattern.match(/\\[^]|[^]/gu) ?? []];
  let reached = new Set([0]);
  for (const step of steps) {
    const next = new Set();
    for (const at of reached) {
      if (step === '%') for (let end = at; end <= characters.length; end++) next.add(end);
      else if (at < characters.length && (step === '_' || [...step].at(-1) === characters[at]))
        next.add(at + 1);
    }
    reached = next;
  }
  return reached.has(characters.length);
}

const strict =
  (run) =>
  (...args) =>
    args.includes(null) ? null : run(...args);
const numeric = (run) =>
  strict((a, b) => (isWhole(a) && isWhole(b) ? long(run(a, b)) : run(Number(a), Number(b))));
const unlessZero = (run) => (a, b) => (b !== null && Number(b) === 0 ? null : run(a, b));
const comparison = (holds) => strict((a, b) => holds(order(a, b)));
const junction =
  (decisive) =>
  (...args) =>
    args.includes(decisive) ? decisive : args.includes(null) ? null : !decisive;
const extreme =
  (sign) =>
  (...args) =>
    args.filter((arg) => arg !== null).sort((a, b) => sign * order(a, b))[0] ?? null;

const meanings = {
  '+': numeric((a, b) => a + b),
  '-': numeric((a, b) => a - b),
  '*': numeric((a, b) => a * b),
  '%': unlessZero(numeric((a, b) => a % b)),
  div: unlessZero(numeric((a, b) => a / b)),
  '/': unlessZero(strict((a, b) => Number(a) / Number(b))),
  '&': numeric((a, b) => a & b),
  '|': numeric((a, b) => a | b),
  '^': numeric((a, b) => a ^ b),
  negate: strict((a) => (isWhole(a) ? long(-a) : -a)),
  '=': comparison((sign) => sign === 0),
  '<>': comparison((sign) => sign !== 0),
  '<': comparison((sign) => sign < 0),
  '<=': comparison((sign) => sign <= 0),
  '>': comparison((sign) => sign > 0),
  '>=': comparison((sign) => sign >= 0),
  '<=>': (a, b) => (a === null || b === null ? a === b : order(a, b) === 0),
  and: junction(false),
  or: junction(true),
  not: strict((a) => !a),
  'is null': (a) => a === null,
  in: (a, ...items) => meanings.or(...items.map((item) => meanings['='](a, item))),
  between: (a, low, high) => meanings.and(meanings['>='](a, low), meanings['<='](a, high)),
  like: strict(like),
  '||': strict((a, b) => a + b),
  coalesce: (...args) => args.find((arg) => arg !== null) ?? null,
  nullif: (a, b) => (meanings['='](a, b) === true ? null : a),
  if: (condition, a, b) => (condition === true ? a : b),
  least: extreme(1),
  greatest: extreme(-1),
  abs: strict((a) => (isWhole(a) ? long(a < 0n ? -a : a) : Math.abs(a))),
  length: strict((text) => BigInt([...text].length)),
};

export function interpret(expr, values) {
  const value = (child) => interpret(child, values);
  switch (expr.kind) {
    case 'literal':
      return expr.type === 'int' || expr.type === 'long' ? BigInt(expr.value) : expr.value;
    case 'name':
      return values[expr.parts[0]];
    case 'cast':
      return strict(expr.to === 'double' ? Number : String)(value(expr.operand));
    case 'case': {
      const matches = (when) =>
        expr.subject ? meanings['='](value(expr.subject), value(when)) : value(when);
      const taken = expr.branches.map(({ when, then }) => [matches(when), value(then)]);
      return [...taken, [true, value(expr.otherwise)]].find(([holds]) => holds === true)[1];
    }
    default:
      return meanings[expr.operator ?? expr.name](...expr.args.map(value));
  }
}
