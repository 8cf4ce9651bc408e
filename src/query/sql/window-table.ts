/** The grammar of Flink's window tables, such as `table(hop(table t, descriptor(time), slide, length))`. */
import type { Tokens } from '../tokens.js';
import { call, type Expr } from '../tree.js';
import { readExpression } from './grammar.js';
import type { WindowTable } from './statement.js';

export const flinkWindows = ['tumble', 'hop', 'session'] as const;

export function atWindowTable(tokens: Tokens): boolean {
  return tokens.at('table', '(') || flinkWindows.some((name) => tokens.at(name, '('));
}

/** The words `table` and `descriptor` may be left out. `readSource` reads the rows that get windows. */
export function readWindowTable<Source>(
  tokens: Tokens,
  readSource: () => Source,
): Source & { windowTable: WindowTable } {
  const isWrapped = tokens.accept('table', '(');
  const { offset } = tokens.peek();
  const name = tokens.acceptOneOf(flinkWindows);
  if (!name) throw tokens.unexpected('`tumble`, `hop` or `session`', '');
  tokens.expect('(');
  if (tokens.peek(1).key !== ',') tokens.accept('table');
  const source = readSource();
  const partitionBy = name === 'session' && tokens.accept('partition', 'by') ? readKeys(tokens) : [];
  tokens.expect(',');
  const isDescribed = tokens.accept('descriptor', '(');
  const time = readExpression(tokens);
  if (isDescribed) tokens.expect(')');
  tokens.expect(',');
  const lengths = tokens.separated(',', () => readExpression(tokens));
  tokens.expect(')');
  if (isWrapped) tokens.expect(')');
  return { ...source, windowTable: { call: call(name, [time, ...lengths], offset), partitionBy } };
}

/** One key, several in brackets, or several up to `descriptor`. */
function readKeys(tokens: Tokens): Expr[] {
  if (tokens.accept('(')) {
    const keys = tokens.separated(',', () => readExpression(tokens));
    tokens.expect(')');
    return keys;
  }
  const keys = [readExpression(tokens)];
  while (!tokens.at(',', 'descriptor', '(') && tokens.accept(',')) keys.push(readExpression(tokens));
  return keys;
}
