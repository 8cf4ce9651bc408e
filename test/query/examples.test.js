import { describe, expect, it } from 'vitest';
import { cql2Functions } from '../../src/query/cql2/functions.js';
import { parseCql2 } from '../../src/query/cql2/parse.js';
import { ecqlFunctionGroups } from '../../src/query/ecql/functions/library.js';
import { parseEcql } from '../../src/query/ecql/parse.js';
import { forms } from '../../src/query/ecql/syntax.js';
import { functionGroups } from '../../src/query/functions/library.js';
import { parseExpression } from '../../src/query/sql/parse.js';
import { evaluateToText } from './evaluate.js';

describe.each([
  ['SQL', parseExpression, Object.values(functionGroups).flat()],
  ['ECQL', parseEcql, [...Object.values(ecqlFunctionGroups).flat(), ...Object.values(forms)]],
  ['CQL2', parseCql2, cql2Functions],
])('the functions of %s', (_, parse, declarations) => {
  it.each(declarations)('$name gives the result of its example', ({ example: [text, result] }) => {
    expect(evaluateToText(text, {}, { parse })).toBe(result);
  });

  it('have no name twice', () => {
    const names = declarations.flatMap(({ name, aliases = [] }) => [name, ...aliases]);
    const lower = names.map((name) => name.toLowerCase());
    expect(lower.filter((name, index) => lower.indexOf(name) !== index)).toEqual([]);
  });
});
