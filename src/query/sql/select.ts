import { ExpressionError } from '../../model/errors.js';
import { nearestName } from '../../model/suggest.js';
import type { Tokens } from '../tokens.js';
import type { Call, Expr, Name } from '../tree.js';
import { generators } from './generators.js';
import { readExpression } from './grammar.js';
import { reservedWords, sqlTokens } from './lexer.js';
import { atInterval, parseInterval, readInterval } from './literals.js';
import { readOrdering } from './parse.js';
import type { Clause, FromItem, JoinCondition, Lateral, Select, SelectItem } from './statement.js';

/** How many subqueries and tables a query may hold. One that `with` names counts each time that it is used. */
export const MAX_PARTS = 100;
const MAX_ITEMS = 4000;

/** Words that may follow a value or a table, and so are an alias only after `as`. */
const followers = (
  'from where group having order limit offset join inner left right full cross semi anti natural on using ' +
  'union intersect except minus lateral'
).split(' ');

const SUBQUERY_ADVICE =
  'A subquery can stand only in `from` and `with`. For `in` and `exists`, write a `semi join` or an `anti join`.';
const SET_ADVICE = 'Queries cannot be combined. To merge rows, send two pipelines to one sink.';

/** SQL that we do not run, by the word at which parsing stops. */
const refusals = new Map([
  ['over', 'There are no window functions. Use `group by window(...)`, or a `top` step to rank rows.'],
  ['filter', 'Write the filter inside the aggregate, as in `count_if(x > 0)` or `sum(if(x > 0, x, null))`.'],
  ['natural', 'Name the columns to join on, as in `join b using (id)`.'],
  [
    'lateral',
    '`lateral` takes `explode` or `posexplode`, and no subquery. Put the condition of the subquery in the `on` of a join.',
  ],
  ['union', SET_ADVICE],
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

type Named = ReadonlyMap<string, Select>;

/** Gives the name of the table that stands for a path, as in `from 'trips.csv'`. */
export type NameFile = (path: string) => string;

/** Parses a `select` statement, or throws an `ExpressionError`. */
export function parseSelect(text: string, nameFile?: NameFile): Select {
  const tokens = sqlTokens(text);
  try {
    const reader = new SelectReader(tokens, nameFile);
    const select = reader.query(new Map());
    if (!tokens.accept(';') && tokens.peek().kind !== 'end') throw reader.stuck('the end of the query');
    tokens.expectKind('end', 'only one query');
    return select;
  } catch (error) {
    if (!(error instanceof ExpressionError) || !/^select\b/i.test(text.slice(error.offset))) throw error;
    const isBracketed = text.slice(0, error.offset).trimEnd().endsWith('(');
    throw isBracketed && error.message.startsWith('Expected a value')
      ? new ExpressionError(SUBQUERY_ADVICE, error.offset)
      : error;
  }
}

class SelectReader {
  private readonly parts = new Map<Select, number>();
  /** The last alias that had no `as`. Where parsing then stops, it may have been a misspelt keyword. */
  private bareAlias: { readonly text: string; readonly offset: number; readonly next: number } | undefined;

  constructor(
    private readonly tokens: Tokens,
    private readonly nameFile?: NameFile,
  ) {}

  query(outer: Named): Select {
    const { tokens } = this;
    return tokens.nested(() => {
      const named = new Map(outer);
      if (tokens.accept('with')) tokens.separated(',', () => this.nameQuery(named));
      const select = this.select(named);
      const parts = select.from.reduce(
        (sum, { source }) => sum + (typeof source === 'string' ? 1 : (this.parts.get(source) ?? 0)),
        1 + select.laterals.length,
      );
      if (parts > MAX_PARTS)
        throw new ExpressionError(
          `A query can hold at most ${MAX_PARTS} subqueries and tables.`,
          select.offset,
        );
      this.parts.set(select, parts);
      return select;
    });
  }

  /** The error for a token at which a query can neither go on nor end. */
  stuck(wanted: string): ExpressionError {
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
      'Clauses go in the order `select`, `from`, `where`, `group by`, `having`, `order by`, `limit`.';
    return tokens.unexpected(wanted, followers.includes(next.key) ? order : undefined);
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

  private select(named: Named): Select {
    const { tokens } = this;
    const { offset } = tokens.expect('select');
    const distinct = tokens.acceptOneOf(['distinct', 'all']) === 'distinct';
    const expression = (): Expr => readExpression(tokens);
    const items = this.list(() => this.item());
    const laterals: Lateral[] = [];
    const from = tokens.accept('from') ? this.from(named, laterals) : [];
    const where = this.clause(['where'], expression)?.value;
    const groupBy = this.clause(['group', 'by'], () => this.list(expression));
    const having = this.clause(['having'], expression)?.value;
    const orderBy = this.clause(['order', 'by'], () => readOrdering(tokens));
    const limit = tokens.accept('limit', 'all') ? undefined : this.clause(['limit'], () => this.count());
    const skip = this.clause(['offset'], () => this.count());
    return { offset, distinct, items, from, laterals, where, groupBy, having, orderBy, limit, skip };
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
    if (this.atAsofJoin()) return undefined;
    const text = this.name('a name');
    this.bareAlias = { text, offset, next: tokens.peek().offset };
    return text;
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

  private source(named: Named): Pick<FromItem, 'source' | 'alias' | 'offset'> {
    const { tokens } = this;
    const { offset } = tokens.peek();
    if (tokens.accept('(')) return { source: this.subquery(named), alias: this.alias(), offset };
    if (tokens.at('lateral')) throw this.stuck('a table');
    if (tokens.peek().kind === 'string') return this.file();
    if (this.atGenerator())
      throw new ExpressionError(
        `A list needs no \`from\`: write \`select ${tokens.peek().key}(...)\`.`,
        offset,
      );
    const name = this.name('a table or a subquery');
    if (tokens.at('-')) throw new ExpressionError('A name with `-` in it goes in double quotes.', offset);
    return { source: named.get(name.toLowerCase()) ?? name, alias: this.alias() ?? name, offset };
  }

  /** A path in single quotes. Its columns go by the file's name up to the first dot, unless it has an alias. */
  private file(): Pick<FromItem, 'source' | 'alias' | 'offset'> {
    const { text, offset } = this.tokens.next();
    if (!this.nameFile) {
      const advice = 'Name the file in `tables`, and write that name here.';
      throw new ExpressionError(
        `Only the command \`geoweir sql\` takes a path in \`from\`. ${advice}`,
        offset,
      );
    }
    const source = this.nameFile(text);
    return { source, alias: this.alias() ?? source, offset };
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
