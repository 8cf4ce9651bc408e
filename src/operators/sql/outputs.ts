import { ExpressionError } from '../../model/errors.js';
import { fullName } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import { printExpression } from '../../query/print.js';
import type { NamedExpression } from '../../query/specs.js';
import type { SelectItem } from '../../query/sql/statement.js';
import type { Expr, Name } from '../../query/tree.js';
import { sameName, visibleIn, type Namespace, type Relation } from './namespace.js';

type Star = Extract<SelectItem, { kind: 'star' }>;

export interface Outputs {
  /** Those that come from a `*` are resolved, and the others are as written. No two have one name. */
  readonly columns: readonly NamedExpression[];
  readonly omitted: readonly string[];
  /** Whether a `*` stands for columns that are not known. */
  readonly open: boolean;
}

/** Names the columns of a select list. A `*` stands only for those that `isWanted`. */
export function outputsOf(
  items: readonly SelectItem[],
  names: Namespace,
  isWanted: (name: string) => boolean,
): Outputs {
  const columns: NamedExpression[] = [];
  const omitted: string[] = [];
  const taken = new Set<string>();
  const claim = (...choices: string[]): string => {
    let name = choices.find((choice) => !taken.has(choice)) ?? choices[0];
    for (let count = 2; taken.has(name); count++) name = `${choices[0]}_${count}`;
    taken.add(name);
    return name;
  };
  let open = false;
  for (const item of items) {
    if (item.kind === 'value') {
      columns.push({ name: claim(...namesFor(item.expr, item.alias)), expr: item.expr });
      continue;
    }
    for (const relation of relationsOf(item, names)) {
      open ||= (relation.stream.schema.open ?? []).length > 0;
      for (const name of relation.omitted) omitted.push(name);
      for (const column of visibleIn(relation)) {
        if (item.qualifier === undefined && relation.merged.has(column)) continue;
        const plain = fullName(column);
        if (!isWanted(plain)) omitted.push(plain);
        else {
          const name = claim(
            plain,
            ...(relation.alias === undefined || relation.alias.startsWith('#')
              ? []
              : [`${relation.alias}.${plain}`]),
          );
          const read = item.qualifier === undefined ? 'plainColumnOf' : 'columnOf';
          columns.push({ name, expr: names[read](relation, column, item.offset) });
        }
      }
    }
  }
  return { columns, omitted, open };
}

/** What a column may be called, best first. */
function namesFor(expr: Expr, alias: string | undefined): string[] {
  if (alias !== undefined) return [alias];
  if (expr.kind === 'name') return [expr.parts[expr.parts.length - 1], expr.parts.join('.')];
  if (expr.kind === 'call' && expr.name.endsWith('window')) return [expr.name];
  return [printExpression(expr)];
}

function relationsOf({ qualifier, offset }: Star, { relations }: Namespace): readonly Relation[] {
  if (qualifier === undefined) return relations;
  const named = relations.filter(({ alias }) => sameName(alias, qualifier));
  if (named.length > 0) return named;
  const aliases = relations.flatMap(({ alias }) => alias ?? []);
  throw new ExpressionError(
    `There is no table \`${qualifier}\` here. ${suggest(qualifier, aliases)}`,
    offset,
  );
}

/** The column of the select list that a name means, if any. */
export function outputNamed<T extends { name: string }>(
  columns: readonly T[],
  { parts }: Name,
): T | undefined {
  if (parts.length > 1) return undefined;
  return (
    columns.find(({ name }) => name === parts[0]) ?? columns.find(({ name }) => sameName(name, parts[0]))
  );
}

/** The column that a whole number means in `group by` and `order by`. */
export function outputAt<T>(columns: readonly T[], expr: Expr): T | undefined {
  if (expr.kind !== 'literal' || expr.type !== 'int') return undefined;
  const position = Number(expr.value);
  if (position >= 1 && position <= columns.length) return columns[position - 1];
  throw new ExpressionError(
    `A number here is the place of a selected column, from 1 to ${columns.length}.`,
    expr.offset,
  );
}

/** Reads the column with just this name. */
export function columnNamed(name: string, offset: number): Name {
  return { kind: 'name', parts: [name], offset };
}
