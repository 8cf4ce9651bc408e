import { describe, expect, it } from 'vitest';
import { functionGroups } from '../../src/query/functions/library.js';
import { evaluateToText } from './evaluate.js';

const declarations = Object.values(functionGroups).flat();

describe('the declared SQL functions', () => {
  it.each(declarations)('$name gives the result of its example', ({ example: [text, result] }) => {
    expect(evaluateToText(text)).toBe(result);
  });

  it('have no name twice', () => {
    const names = declarations.flatMap(({ name, aliases = [] }) => [name, ...aliases]);
    const lower = names.map((name) => name.toLowerCase());
    expect(lower.filter((name, index) => lower.indexOf(name) !== index)).toEqual([]);
  });
});
