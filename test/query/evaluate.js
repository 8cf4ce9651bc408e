import { checkExpression } from '../../src/query/check.js';
import { compile } from '../../src/query/compile.js';
import { textOf } from '../../src/query/convert.js';
import { parseExpression } from '../../src/query/sql/parse.js';

/** `cells` maps each name to `[type, value]`, or to `[{ type, ...more }, value]`. */
export function scopeOf(cells = {}, more = {}) {
  const columns = Object.entries(cells).map(([name, [type]]) => ({
    name,
    ...(typeof type === 'string' ? { type } : type),
    // A source gives its zone to its dates.
    ...(type === 'date' && { zone: more.zone }),
  }));
  const used = new Set();
  return { schema: { columns, open: more.open }, zone: more.zone, used, use: (index) => used.add(index) };
}

export function check(text, cells, more = {}) {
  return checkExpression((more.parse ?? parseExpression)(text), scopeOf(cells, more));
}

export function evaluate(text, cells = {}, more = {}) {
  return compile(check(text, cells, more))(Object.values(cells).map(([, value]) => value));
}

/** The value as `textOf` writes it, or `null`. */
export function evaluateToText(text, cells, more) {
  const value = evaluate(text, cells, more);
  return value === null ? 'null' : textOf(value, check(text, cells, more).type);
}

/** What `work` throws. */
export function failureOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}
