import { ExpressionError } from '../../model/errors.js';
import { nearestName } from '../../model/suggest.js';
import type { Tokens } from '../tokens.js';
import type { Call, Expr, Name, WindowSpec } from '../tree.js';
import { generators } from './generators.js';
import { readExpression } from './grammar.js';
import { followers, QueryTokens, reservedWords } from './lexer.js';
import { atInterval, parseInterval, readInterval } from './literals.js';
import { readWindowSpec, withBase, withWindowsWritten, type NamedWindows } from './over.js';
import { readOrdering } from './parse.js';
import {
  mapExpressions,
  queriesIn,
  type Clause,
  type FromItem,
  type JoinCondition,
  type Lateral,
  type Select,
  type SelectItem,
} from './statement.js';
import { atWindowTable, readWindowTable } from './window-table.js';

/** How many subqueries and tables a query may hold. One that `with` names counts each time that it is used. */
export const MAX_PARTS = 100;
const MAX_ITEMS = 4000;

/** SQL that we do not run, by the word at which parsing stops. */
const refusals = new Map([
  ['natural', 'Name the columns to join on, as in `join b using (id)`.'],
  [
    'lateral',
    '`lateral` takes `explode` or `posexplode`, and no subquery. Put the condition of the subquery in the `on` of a join.',
  ],
  ['union', 'Put a query that has `order by` or `limit` in brackets before `union`.'],
  ['intersect', 'There is no `intersect`. Write a `semi join`.'],
  ['except', 'There is no `except`. Write an `anti join`.'],
  ['minus', 'There is no `minus`. Write an `anti join`.'],
]);

type WrittenJoin = FromItem['type'] | 'right' | 'cross';

const joinSpellings: readonly (readonly [words: string, type: WrittenJoin])[] = [
  ['asof left outer', 'left'],
  ['asof left', 'left'],
  ['left asof', 'left'],
  ['asof inner', 'inner'],
  ['asof', 'inner'],
  ['full outer', 'full'],
  ['full', 'full'],
  ['join', 'inner'],
  ['inner', 'inner'],
  ['cross', 'cross'],
  ['left semi', 'semi'],
  ['left anti', 'anti'],
  ['left outer', 'left'],
  ['left', 'left'],
  ['semi', 'semi'],
  ['anti', 'anti'],
  ['right outer', 'right'],
  ['right', 'right'],
];

type Source = Pick<FromItem, 'source' | 'alias' | 'windowTable' | 'offset'>;

type Named = ReadonlyMap<string, Select>;

/** Gives the name of the table that stands for a path, as in `from 'trips.csv'`. */
export type NameFile = (path: string) => string;

/** Parses a `select` statement, or throws an `ExpressionError`. */
export function parseSelect(text: string, nameFile?: NameFile): Select {
  return new SelectReader(text, nameFile).statement();
}

/** A `select *` with no clauses. */
function allOf(parts: Pick<Select, 'offset'> & Partial<Select>): Select {
  const items = [{ kind: 'star', offset: parts.offset } as const];
  return { distinct: false, items, from: [], laterals: [], subqueries: new Map(), ...parts };
}

class SelectReader {
  private readonly parts = new Map<Select, number>();
  /** The last alias that had no `as`. Where parsing then stops, it may have been a misspelt keyword. */
  private bareAlias: { readonly text: string; readonly offset: number; readonly next: number } | undefined;

  private readonly tokens: Tokens;
  /** What the select that is being read can name, and the queries found in its expressions. */
  private scope: { readonly named: Named; readonly subqueries: Map<number, Select> } = {
    named: new Map(),
    subqueries: new Map(),
  };

  constructor(
    text: string,
    private readonly nameFile?: NameFile,
  ) {
    this.tokens = new QueryTokens(text, (offset) => {
      const { named, subqueries } = this.scope;
      subqueries.set(offset, this.subquery(named));
    });
  }

  statement(): Select {
    const { tokens } = this;
    const select = this.query(new Map());
    if (!tokens.accept(';') && tokens.peek().kind !== 'end') throw this.stuck('the end of the query');
    tokens.expectKind('end', 'only one query');
    return select;
  }

  private query(outer: Named): Select {
    const { tokens, scope } = this;
    return tokens.nested(() => {
      const named = new Map(outer);
      if (tokens.accept('with')) tokens.separated(',', () => this.nameQuery(named));
      const select = this.counted(this.unions(named));
      this.scope = scope;
      return select;
    });
  }

  private counted(select: Select): Select {
    const tables = select.from.filter(({ source }) => typeof source === 'string').length;
    const parts = queriesIn(select).reduce(
      (sum, inner) => sum + (this.parts.get(inner) ?? 0),
      1 + tables + select.laterals.length,
    );
    if (parts > MAX_PARTS)
      throw new ExpressionError(
        `A query can hold at most ${MAX_PARTS} subqueries and tables.`,
        select.offset,
      );
    this.parts.set(select, parts);
    return select;
  }

  /** One select, or several with `union` between them. A last `order by` and `limit` are about them all. */
  private unions(named: Named): Select {
    const { tokens } = this;
    const { offset } = tokens.peek();
    const branch = (): { select: Select; windows: NamedWindows } => {
      if (!tokens.accept('(')) return this.select(named);
      const source = this.subquery(named);
      return {
        select: allOf({ offset: source.offset, from: [{ source, type: 'inner', offset }] }),
        windows: new Map(),
      };
    };
    let { select, windows } = branch();
    while (tokens.accept('union')) {
      const distinct = tokens.acceptOneOf(['all', 'distinct']) !== 'all';
      const byName = tokens.accept('by', 'name');
      const goesOn = select.union?.byName === byName && (distinct || !select.distinct);
      const before = goesOn ? (select.union?.branches ?? []) : [this.counted(select)];
      const union = { branches: [...before, this.counted(branch().select)], byName };
      [select, windows] = [this.counted(allOf({ offset, distinct, union })), new Map()];
    }
    const subqueries = new Map(select.subqueries);
    this.scope = { named, subqueries };
    const orderBy = this.clause(['order', 'by'], () =>
      readOrdering(tokens).map((key) => ({ ...key, expr: withWindowsWritten(key.expr, windows) })),
    );
    const limit = tokens.accept('limit', 'all') ? undefined : this.clause(['limit'], () => this.count());
    const skip = this.clause(['offset'], () => this.count());
    return { ...select, subqueries, orderBy, limit, skip };
  }

  /** The error for a token at which a query can neither go on nor end. */
  private stuck(wanted: string): ExpressionError {
    const { tokens, bareAlias } = this;
    const next = tokens.peek();
    for (const { text, offset } of bareAlias?.next === next.offset ? [bareAlias, next] : [next]) {
      const refusal = refusals.get(text.toLowerCase());
      if (refusal !== undefined) return new ExpressionError(refusal, offset);
      const nearest = text.length > 2 ? nearestName(text, followers) : undefined;
      if (nearest !== undefined && nearest !== text.toLowerCase())
        return new ExpressionError(`\`${text}\` has no meaning here. Did you mean \`${nearest}\`?`, offset);
    }
    const order =
      'Clauses go in the order `select`, `from`, `where`, `group by`, `having`, `window`, `qualify`, `order by`, `limit`.';
    return tokens.unexpected(
      wanted,
      [...followers, 'window', 'qualify'].includes(next.key) ? order : undefined,
    );
  }

  private nameQuery(named: Map<string, Select>): void {
    const { tokens } = this;
    const { offset } = tokens.peek();
    if (tokens.at('recursive') && tokens.peek(1).key !== 'as')
      throw new ExpressionError('A query cannot be recursive.', offset);
    if (named.size >= MAX_PARTS)
      throw new ExpressionError(`\`with\` can name at most ${MAX_PARTS} queries.`, offset);
    const name = this.name('a name for the query');
    tokens.expect('as');
    tokens.expect('(');
    named.set(name.toLowerCase(), this.subquery(named));
  }

  private subquery(named: Named): Select {
    const select = this.query(named);
    if (!this.tokens.accept(')')) throw this.stuck('`)`');
    return select;
  }

  private select(named: Named): { select: Select; windows: NamedWindows } {
    const { tokens } = this;
    const subqueries = new Map<number, Select>();
    this.scope = { named, subqueries };
    const { offset } = tokens.expect('select');
    const distinct = tokens.acceptOneOf(['distinct', 'all']) === 'distinct';
    const expression = (): Expr => readExpression(tokens);
    const items = this.list(() => this.item());
    const laterals: Lateral[] = [];
    const from = tokens.accept('from') ? this.from(named, laterals) : [];
    const where = this.clause(['where'], expression)?.value;
    const groupBy = this.clause(['group', 'by'], () => this.list(expression));
    const having = this.clause(['having'], expression)?.value;
    const windows = new Map<string, WindowSpec>();
    this.nameWindows(windows);
    const qualify = this.clause(['qualify'], expression)?.value;
    this.nameWindows(windows);
    const select = { offset, distinct, items, from, laterals, where, groupBy, having, qualify, subqueries };
    return { select: mapExpressions(select, (expr) => withWindowsWritten(expr, windows)), windows };
  }

  /** Reads a `window` clause, if one comes next. Dialects differ on which side of `qualify` it stands. */
  private nameWindows(windows: Map<string, WindowSpec>): void {
    const { tokens } = this;
    if (!tokens.accept('window')) return;
    this.list(() => {
      const { offset } = tokens.peek();
      const name = this.name('a name for the window');
      if (windows.has(name.toLowerCase())) throw new ExpressionError(`\`${name}\` is here twice.`, offset);
      tokens.expect('as');
      if (!tokens.at('(')) throw tokens.unexpected('`(`');
      const window = readWindowSpec(tokens, () => readExpression(tokens));
      return windows.set(name.toLowerCase(), withBase(window, windows));
    });
  }

  private clause<T>([first, ...rest]: readonly string[], read: () => T): Clause<T> | undefined {
    const { offset } = this.tokens.peek();
    if (!this.tokens.accept(first)) return undefined;
    for (const word of rest) this.tokens.expect(word);
    return { value: read(), offset };
  }

  private list<T>(read: () => T): T[] {
    const { offset } = this.tokens.peek();
    const items = this.tokens.separated(',', read);
    if (items.length > MAX_ITEMS)
      throw new ExpressionError(`A list can have at most ${MAX_ITEMS} items.`, offset);
    return items;
  }

  private count(): number {
    const { kind, text } = this.tokens.peek();
    if (kind !== 'number' || !/^\d{1,15}$/.test(text)) throw this.tokens.unexpected('a whole number of rows');
    return Number(this.tokens.next().text);
  }

  private item(): SelectItem {
    const { tokens } = this;
    const { offset } = tokens.peek();
    if (tokens.accept('*')) return { kind: 'star', offset };
    if (tokens.at('from')) throw tokens.unexpected('a value');
    if (tokens.peek(1).key === '.' && tokens.peek(2).key === '*') {
      const qualifier = this.name('the name of a table');
      tokens.accept('.', '*');
      return { kind: 'star', qualifier, offset };
    }
    const expr = readExpression(tokens);
    if (tokens.accept('as', '(')) return { kind: 'value', expr, aliases: this.columnNames(')') };
    return { kind: 'value', expr, alias: this.alias() };
  }

  private columnNames(closer?: string): string[] {
    const names = this.list(() => this.name('a name for the column'));
    if (closer !== undefined) this.tokens.expect(closer);
    return names;
  }

  private name(wanted: string): string {
    const { kind, key, text } = this.tokens.peek();
    if (reservedWords.has(key)) throw this.tokens.unexpected(wanted, 'That name goes in double quotes.');
    if ((kind !== 'word' && kind !== 'quoted') || text === '') throw this.tokens.unexpected(wanted);
    return this.tokens.next().text;
  }

  private alias(): string | undefined {
    const { tokens } = this;
    if (tokens.accept('as')) return this.name('a name');
    const { kind, key, offset } = tokens.peek();
    if (kind !== 'quoted' && (kind !== 'word' || reservedWords.has(key) || followers.includes(key)))
      return undefined;
    if (this.atAsofJoin() || this.atLateClause()) return undefined;
    const text = this.name('a name');
    this.bareAlias = { text, offset, next: tokens.peek().offset };
    return text;
  }

  /** `window` and `qualify` are aliases unless the rest of their clause follows. */
  private atLateClause(): boolean {
    const { tokens } = this;
    if (tokens.at('window')) return tokens.peek(2).key === 'as' && tokens.peek(3).key === '(';
    if (!tokens.at('qualify')) return false;
    const { kind, key } = tokens.peek(1);
    return kind !== 'end' && ![',', ')', ';', ...followers].includes(key);
  }

  /** `asof` is an alias where no join follows it, or where the query names a column by it. */
  private atAsofJoin(): boolean {
    const { tokens } = this;
    return (
      tokens.at('asof') &&
      ['join', 'left', 'inner'].includes(tokens.peek(1).key) &&
      !/\basof\.[\p{L}_"`*]/iu.test(tokens.text)
    );
  }

  private from(named: Named, laterals: Lateral[]): FromItem[] {
    const { tokens } = this;
    const items: FromItem[] = [{ ...this.source(named), type: 'inner' }];
    for (;;) {
      const { offset } = tokens.peek();
      if (tokens.accept('lateral', 'view')) {
        laterals.push({ ...this.lateralView(), sees: items.length });
        continue;
      }
      const join = this.join();
      if (join === undefined) return items;
      const { type, asof } = join;
      if (this.atGenerator()) {
        laterals.push({ ...this.joinedGenerator(asof ? 'asof' : type), sees: items.length });
        continue;
      }
      const source = this.source(named);
      const condition = this.condition(items.length + 1);
      if (!condition && (asof || (type !== 'inner' && type !== 'cross'))) throw this.stuck('`on` or `using`');
      if (type !== 'right')
        items.push({ ...source, type: type === 'cross' ? 'inner' : type, condition, ...(asof && { asof }) });
      else if (items.length + laterals.length > 1) {
        const advice = 'Name its table first, and use `left join`.';
        throw new ExpressionError(`Only the first join can be a \`right join\`. ${advice}`, offset);
      } else items.splice(0, 1, { ...items[0], type: 'left', condition }, { ...source, type: 'inner' });
    }
  }

  private atGenerator(): boolean {
    const skipped = +this.tokens.at('lateral');
    return generators.has(this.tokens.peek(skipped).key) && this.tokens.peek(skipped + 1).key === '(';
  }

  private generator(): Call {
    if (!this.atGenerator()) throw this.tokens.unexpected('`explode(...)` or `posexplode(...)`', '');
    const expr = readExpression(this.tokens);
    if (expr.kind === 'call') return expr;
    throw new ExpressionError('Give the items a name with `as`, and use that in expressions.', expr.offset);
  }

  /** Spark's `lateral view [outer] explode(list) [table] [[as] column, ...]`, after its first two words. */
  private lateralView(): Lateral {
    const { tokens } = this;
    const outer = tokens.accept('outer');
    const call = this.generator();
    const alias = tokens.at('as') ? undefined : this.alias();
    const first = this.alias();
    const others = first !== undefined && tokens.accept(',') ? this.columnNames() : [];
    return { call, outer, alias, columns: first === undefined ? [] : [first, ...others] };
  }

  /** `cross join unnest(list) as t(item)`, or `left join ... on true` to keep a row with no items. */
  private joinedGenerator(type: string): Lateral {
    const { tokens } = this;
    tokens.accept('lateral');
    const call = this.generator();
    const alias = this.alias();
    const columns = alias !== undefined && tokens.accept('(') ? this.columnNames(')') : [];
    tokens.accept('on', 'true');
    if (tokens.at('on') || !['cross', 'inner', 'left'].includes(type)) {
      const forms = `\`cross join ${call.name}(...)\` or \`left join ${call.name}(...) on true\``;
      throw new ExpressionError(`Write ${forms}, and put conditions in \`where\`.`, call.offset);
    }
    return { call, outer: type === 'left', alias, columns };
  }

  private join(): { type: WrittenJoin; asof: boolean } | undefined {
    const { tokens } = this;
    if (tokens.accept(',')) return { type: 'cross', asof: false };
    const found = joinSpellings.find(([words]) => tokens.accept(...words.split(' ')));
    if (found && found[0] !== 'join') tokens.expect('join');
    return found && { type: found[1], asof: found[0].includes('asof') };
  }

  private source(named: Named): Source {
    const { tokens } = this;
    const found = atWindowTable(tokens)
      ? readWindowTable(tokens, () => this.unaliased(named))
      : this.unaliased(named);
    return { ...found, alias: this.alias() ?? found.alias };
  }

  private unaliased(named: Named): Source {
    const { tokens } = this;
    const { offset } = tokens.peek();
    if (tokens.accept('(')) return { source: this.subquery(named), offset };
    if (tokens.at('lateral')) throw this.stuck('a table');
    if (tokens.peek().kind === 'string') return this.file();
    if (this.atGenerator())
      throw new ExpressionError(
        `A list needs no \`from\`: write \`select ${tokens.peek().key}(...)\`.`,
        offset,
      );
    const name = this.name('a table or a subquery');
    if (tokens.at('-')) throw new ExpressionError('A name with `-` in it goes in double quotes.', offset);
    return { source: named.get(name.toLowerCase()) ?? name, alias: name, offset };
  }

  /** A path in single quotes. Its columns go by the file's name up to the first dot, unless it has an alias. */
  private file(): Source {
    const { text, offset } = this.tokens.next();
    if (!this.nameFile) {
      const advice = 'Name the file in `tables`, and write that name here.';
      throw new ExpressionError(
        `Only the command \`geoweir sql\` takes a path in \`from\`. ${advice}`,
        offset,
      );
    }
    const source = this.nameFile(text);
    return { source, alias: source, offset };
  }

  private condition(sees: number): JoinCondition | undefined {
    const { tokens } = this;
    if (tokens.accept('on')) return { on: readExpression(tokens), using: [], sees, ...this.retention() };
    if (!tokens.accept('using')) return undefined;
    tokens.expect('(');
    const using = this.list((): Name => {
      const { offset } = tokens.peek();
      return { kind: 'name', parts: [this.name('a column')], offset };
    });
    tokens.expect(')');
    return { using, sees, ...this.retention() };
  }

  /** `keep for interval 1 day`, `keep for '1 day'` or `keep for ever`. */
  private retention(): Pick<JoinCondition, 'keepMs'> {
    const { tokens } = this;
    if (!tokens.accept('keep', 'for')) return {};
    if (tokens.accept('ever')) return { keepMs: Infinity };
    const { offset } = tokens.peek();
    const { months, ms } = atInterval(tokens)
      ? readInterval(tokens)
      : parseInterval(
          tokens.expectKind('string', "`ever`, or a length of time such as '1 day'").text,
          offset,
        );
    if (months !== 0 || ms < 0)
      throw new ExpressionError("This needs a fixed length of time, such as '30 days'.", offset);
    return { keepMs: ms };
  }
}
