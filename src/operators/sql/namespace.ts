import { ExpressionError } from '../../model/errors.js';
import { fullName, matchColumns, visibleColumns, type Column } from '../../model/schema.js';
import { nearestName, suggest } from '../../model/suggest.js';
import { quoteText } from '../../query/print.js';
import { nodesOf } from '../../query/sql/statement.js';
import { call, rewrite, type Expr, type Name } from '../../query/tree.js';
import type { Stream } from '../step.js';
import { featureId, isFeatureId } from './feature-id.js';

/** The rows of a table, a stream or a subquery. */
export interface Rows {
  readonly stream: Stream;
  /** Columns that a subquery has left out because nothing names them. They are still offered for a misspelling. */
  readonly omitted: readonly string[];
  /** Whether its columns are those of a table or a stream, from which a feature id can be made. */
  readonly whole: boolean;
}

/** One item of `from`. */
export interface Relation extends Rows {
  readonly alias: string | undefined;
  /** What its columns have before their names in the joined row. Those of the leading relation have nothing. */
  readonly prefix: string | undefined;
  /** The columns that `using` has merged into another relation's, and so need the alias. */
  readonly merged: Set<Column>;
}

interface Found {
  readonly relation: Relation;
  readonly column: Column;
  /** The keys that lead on into a map. */
  readonly keys: readonly string[];
}

export function sameName(a: string | undefined, b: string): boolean {
  return a?.toLowerCase() === b.toLowerCase();
}

export function visibleIn({ stream: { schema } }: Rows): Column[] {
  return visibleColumns(schema).map((position) => schema.columns[position]);
}

function columnParts({ alias, name }: Column): string[] {
  return alias === undefined ? [name] : [alias, name];
}

/** Turns the names that a query uses into those of the joined row, and knows whose column each one is. */
export class Namespace {
  constructor(
    readonly relations: readonly Relation[],
    private readonly resolved = new Map<Expr, { relation: Relation; local: Name }>(),
    private readonly replaced = new Map<Column, Map<Relation, Expr>>(),
  ) {}

  /** The same names, for a place from which only some relations can be seen. */
  seeing(relations: readonly Relation[]): Namespace {
    return new Namespace(relations, this.resolved, this.replaced);
  }

  /** `first` may take the place of any node before its names are looked at. What is resolved stays as it is. */
  resolve(expr: Expr, first?: (node: Expr) => Expr | undefined): Expr {
    return rewrite(expr, (node) => {
      if (this.resolved.has(node)) return node;
      if (node.kind === 'call' && /^(?:session_)?window$/.test(node.name))
        throw new ExpressionError('A window can be used only as it stands in `group by`.', node.offset);
      return first?.(node) ?? (node.kind === 'name' ? this.resolveName(node) : undefined);
    });
  }

  /** As `resolve`, but gives nothing where a name is unknown or ambiguous. */
  tryResolve(expr: Expr): Expr | undefined {
    try {
      return this.resolve(expr);
    } catch (error) {
      if (error instanceof ExpressionError) return undefined;
      throw error;
    }
  }

  /** Whether a name is that of a column which is known to be there. */
  has({ parts, offset }: Name): boolean {
    return this.relations.some((relation) => find(relation, parts, offset));
  }

  /** The node, if it is a name as the query has written it. */
  asWritten(node: Expr): Name | undefined {
    return node.kind === 'name' && !this.resolved.has(node) ? node : undefined;
  }

  columnOf(relation: Relation, column: Column, offset: number): Name {
    return this.nameIn(relation, columnParts(column), offset);
  }

  /** What the column's name means with no alias before it. That is not the column itself after `full join ... using`. */
  plainColumnOf(relation: Relation, column: Column, offset: number): Expr {
    return this.replaced.get(column)?.get(relation) ?? this.columnOf(relation, column, offset);
  }

  /** From now on, this name with no alias before it means `expr`. */
  replacePlainName({ parts, offset }: Name, expr: Expr): void {
    for (const relation of this.relations) {
      const column = find(relation, parts, offset)?.column;
      if (column) this.replaced.set(column, new Map(this.replaced.get(column)).set(relation, expr));
    }
  }

  /** The column, of the relation itself, that a resolved expression is. */
  columnAt(expr: Expr): Column | undefined {
    const known = this.resolved.get(expr);
    const found = known && find(known.relation, known.local.parts, expr.offset);
    return found?.keys.length === 0 ? found.column : undefined;
  }

  /** The relations whose columns a resolved expression reads. */
  ownersOf(expr: Expr): Relation[] {
    return [...new Set(nodesOf(expr).flatMap((node) => this.resolved.get(node)?.relation ?? []))];
  }

  /** A resolved expression over one relation, as that relation's own rows need it. */
  local(expr: Expr): Expr {
    return rewrite(expr, (node) => this.resolved.get(node)?.local);
  }

  private nameIn(relation: Relation, parts: readonly string[], offset: number): Name {
    const local: Name = { kind: 'name', parts, offset };
    const name = { ...local, parts: relation.prefix === undefined ? parts : [relation.prefix, ...parts] };
    this.resolved.set(name, { relation, local });
    return name;
  }

  private resolveName(name: Name): Expr {
    const { parts, offset } = name;
    const named =
      parts.length > 1 ? this.relations.find(({ alias }) => sameName(alias, parts[0])) : undefined;
    const qualified = named && find(named, parts.slice(1), offset);
    const matches = qualified
      ? [qualified]
      : this.relations
          .flatMap((relation) => find(relation, parts, offset) ?? [])
          .filter(({ relation, column }) => !relation.merged.has(column));
    if (matches.length > 1) {
      const choices = matches.map(
        ({ relation, column }) => `\`${relation.alias ?? '?'}.${fullName(column)}\``,
      );
      throw new ExpressionError(
        `\`${parts.join('.')}\` could be ${choices.join(' or ')}. Write which.`,
        offset,
      );
    }
    const found = matches.at(0);
    if (found?.keys.length === 0 && !qualified)
      return this.plainColumnOf(found.relation, found.column, offset);
    if (found) return this.nameIn(found.relation, [...columnParts(found.column), ...found.keys], offset);

    const rest = named ? parts.slice(1) : parts;
    if (parts.length === 1 && /^current_(?:date|timestamp)$/i.test(parts[0]))
      return call(parts[0], [], offset);
    const candidates = named ? [named] : this.relations;
    const open = candidates.find((relation) => isOpen(relation, rest));
    if (open) return this.nameIn(open, rest, offset);
    const owner = candidates.find(({ prefix }) => prefix === undefined) ?? candidates.at(0);
    if (owner?.whole && isFeatureId(rest))
      return featureId(
        visibleIn(owner).map((column) => this.columnOf(owner, column, offset)),
        offset,
      );
    throw unknownColumn(name, named, candidates);
  }
}

/** The longest run of leading parts that names a column. `window.start` is also the column `window_start`. */
function find(relation: Relation, parts: readonly string[], offset: number): Found | undefined {
  const { columns } = relation.stream.schema;
  const spellings = parts.map((_, dropped) => ({
    name: parts.slice(0, parts.length - dropped).join('.'),
    dropped,
  }));
  if (parts.length === 2 && /^(?:start|end)$/i.test(parts[1]))
    spellings.push({ name: parts.join('_'), dropped: 0 });
  for (const { name, dropped } of spellings) {
    const matches = matchColumns(columns, name).map((position) => columns[position]);
    if (matches.length > 1) {
      const choices = matches.map((column) => `\`${fullName(column)}\``).join(' or ');
      throw new ExpressionError(`\`${name}\` could be ${choices}. Match the letter case of one.`, offset);
    }
    if (matches.length === 1)
      return { relation, column: matches[0], keys: parts.slice(parts.length - dropped) };
  }
  return undefined;
}

function isOpen({ stream }: Relation, parts: readonly string[]): boolean {
  return (stream.schema.open ?? []).some(
    (alias) => alias === '' || (parts.length > 1 && sameName(alias, parts[0])),
  );
}

function unknownColumn(
  { parts, offset }: Name,
  named: Relation | undefined,
  among: readonly Relation[],
): Error {
  const name = parts.join('.');
  const qualifies = parts.length > 1 && (named !== undefined || !sameName(parts[0], 'window'));
  // The columns of an `explode` in the select list are results, which nothing else can name.
  const names = among
    .filter(({ alias }) => !alias?.startsWith('#'))
    .flatMap((relation) =>
      [...visibleIn(relation).map(fullName), ...relation.omitted].map((each) =>
        qualifies && relation.alias !== undefined ? `${relation.alias}.${each}` : each,
      ),
    );
  const mayBeText = parts.length === 1 && nearestName(name, names) === undefined;
  const asText = mayBeText ? ` If it is text, write ${quoteText(name)}.` : '';
  return new ExpressionError(`There is no column \`${name}\`. ${suggest(name, names)}${asText}`, offset);
}
