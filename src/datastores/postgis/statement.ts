import { positionOf } from '../../formats/columns.js';
import type { Selection } from '../../formats/format.js';
import type { Column } from '../../model/schema.js';
import { conditionText, isJunction, type Condition, type Test } from '../../query/condition.js';
import { boxTestSql } from './box-test.js';
import type { Table } from './catalog.js';
import type { Database } from './database.js';
import { selectionOf, testSql, type ReadField, type ReadingOptions } from './reading.js';
import { quoted } from './spec.js';

/** A table or a query that is read. */
export interface Relation extends ReadingOptions {
  readonly name: string;
  /** The SQL that follows `from`. */
  readonly sql: string;
  readonly table: Table | undefined;
  readonly fields: readonly ReadField[];
  /** The columns to order by. Empty if the rows have no order in which a read could resume. */
  readonly key: readonly string[];
}

export function fieldOf({ fields }: Relation, { name }: Column): ReadField {
  return fields[
    positionOf(
      fields.map(({ column }) => column),
      name,
    )
  ];
}

const testsIn = (condition: Condition): Test[] =>
  isJunction(condition) ? condition.parts.flatMap(testsIn) : [condition];

async function filterSql(
  database: Database,
  relation: Relation,
  filter: Condition,
  parameter: (value: unknown) => string,
): Promise<string> {
  const texts = new Map<Test, string>();
  for (const test of new Set(testsIn(filter))) {
    const field = fieldOf(relation, test.column);
    texts.set(
      test,
      test.kind === 'box'
        ? await boxTestSql({ database, relation: relation.sql, table: relation.table, field }, test.box)
        : testSql(field, test, relation, parameter),
    );
  }
  return conditionText(filter, (test) => texts.get(test) ?? 'true');
}

/** A PostGIS source's `select` and its parameters: the columns, then the key as text, for keys past `after`. */
export async function statementOf(
  database: Database,
  relation: Relation,
  { columns, filter }: Selection,
  after: readonly string[],
): Promise<[string, unknown[]]> {
  const values: unknown[] = [];
  const parameter = (value: unknown): string => `$${values.push(value)}`;
  const key = relation.key.map(quoted);
  const selected = [
    ...columns.map((column) => selectionOf(fieldOf(relation, column), relation).sql),
    ...key.map((name) => `${name}::text`),
  ];
  const tests = [
    ...(filter ? [await filterSql(database, relation, filter, parameter)] : []),
    ...(after.length > 0 ? [`(${key.join(', ')}) > (${after.map(parameter).join(', ')})`] : []),
  ];
  // No output column may have the name of a key, or `order by` would mean that one.
  const list = selected.map((sql, index) => `${sql} as "geoweir ${index}"`).join(', ');
  const where = tests.length > 0 ? ` where (${tests.join(') and (')})` : '';
  return [
    `select ${list} from ${relation.sql}${where}${key.length > 0 ? ` order by ${key.join(', ')}` : ''}`,
    values,
  ];
}
