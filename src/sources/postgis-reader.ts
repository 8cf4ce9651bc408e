import { noSuchColumn, positionOf, withDeclared } from '../formats/columns.js';
import type { Records, Selection } from '../formats/format.js';
import { numberedRecords, type NumberedRun } from '../formats/listed-records.js';
import { retyping } from '../formats/retyping.js';
import { GeoweirError, RowError, SpecError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row, Value } from '../model/value.js';
import { conditionText, isJunction } from '../query/condition.js';
import { jsonOf } from '../query/json.js';
import { storedList, storedNumber, storedText } from '../state/stored.js';
import { abandonable } from '../stores/outage.js';
import { describeTable } from '../stores/postgis/catalog.js';
import { Database, type Cells, type Field } from '../stores/postgis/database.js';
import {
  canTest,
  selectionOf,
  testSql,
  type ReadField,
  type ReadingOptions,
} from '../stores/postgis/reading.js';
import { qualified, quoted, shownDatabase, shownTable } from '../stores/postgis/spec.js';
import { columnOfField } from '../stores/postgis/types.js';
import type { PostgisSourceSettings } from './postgis.js';
import type { Connector, Partition, SourceContext } from './source.js';

/** A batch of wide rows, such as large polygons, is kept to about this size by fetching fewer. */
const BATCH_CHARACTERS = 8 << 20;
const FIRST_BATCH_ROWS = 64;
const JSON_SAMPLE_ROWS = 1000;

interface Relation extends ReadingOptions {
  readonly name: string;
  /** What follows `from`. */
  readonly sql: string;
  readonly fields: readonly ReadField[];
  /** Empty where the rows have no order that a read could go on in. */
  readonly key: readonly string[];
}

export async function connectPostgis(
  settings: PostgisSourceSettings,
  context: SourceContext,
): Promise<Pick<Connector, 'columns' | 'partitions' | 'accepts'>> {
  const database = new Database(settings.url, context.log);
  const relation = await database
    .transaction('read only', () => describeRelation(database, settings, context))
    .finally(() => database.close());
  const { name, fields, key } = relation;
  const partition: Partition = {
    name,
    fingerprint: JSON.stringify([shownDatabase(settings.url), relation.sql, key]),
    volatile: key.length > 0 ? 'resumes' : 'restarts',
    read: (selection, cursor) =>
      abandonable((signal) =>
        readRows(new Database(settings.url, context.log, signal), relation, selection, cursor),
      ),
  };
  return {
    columns: withDeclared(
      name,
      fields.map(({ column }) => column),
      context,
      'refuse',
    ),
    partitions: [partition],
    accepts: (part) => isJunction(part) || canTest(fieldOf(relation, part.column), part, relation),
  };
}

async function describeRelation(
  database: Database,
  { table, query = '', key }: PostgisSourceSettings,
  { zone, crs }: SourceContext,
): Promise<Relation> {
  const found = table && (await describeTable(database, table));
  if (table && !found)
    throw new SpecError(`${database.store} has no table \`${shownTable(table)}\`.`, ['postgis', 'table']);
  const name = table ? shownTable(table) : 'the query';
  const sql = table ? qualified(table) : `(${query.replace(/[;\s]+$/, '')}\n) as query`;
  const fields: ReadField[] = [];
  for (const field of await database.fields(sql)) {
    if (fields.some((other) => other.name === field.name))
      throw new SpecError(`The query has two columns called \`${field.name}\`. Rename one.`, [
        'postgis',
        'query',
      ]);
    fields.push({ ...field, column: await columnOf(database, sql, field) });
  }
  const columns = fields.map(({ column }) => column);
  const keyNames = key?.map((part) => {
    if (positionOf(columns, part) >= 0) return columns[positionOf(columns, part)].name;
    throw new SpecError(noSuchColumn(name, part, columns), ['postgis', 'key']);
  });
  return {
    name,
    sql,
    fields: fields.filter((field) => field.name !== found?.ownKey),
    key: keyNames ?? found?.primaryKey ?? [],
    zone,
    keepsCrs: crs !== undefined,
  };
}

/** JSON is a list or a map if its first rows all are, and otherwise text. */
async function columnOf(database: Database, relation: string, { name, type }: Field): Promise<Column> {
  if (!/^jsonb?$/.test(type)) return columnOfField(name, type);
  const shapes = await database.rows(
    `select distinct ${type}_typeof(item) from (select ${quoted(name)} item from ${relation} limit ${JSON_SAMPLE_ROWS}) sample
      where ${type}_typeof(item) <> 'null'`,
  );
  const shape = shapes.length === 1 ? shapes[0][0] : undefined;
  return { name, type: shape === 'array' ? 'list' : shape === 'object' ? 'map' : 'string' };
}

function fieldOf({ fields }: Relation, { name }: Column): ReadField {
  return fields[
    positionOf(
      fields.map(({ column }) => column),
      name,
    )
  ];
}

/** Selects the columns, and after them the key as text. */
function statementOf(
  relation: Relation,
  { columns, filter }: Selection,
  after: readonly string[],
): [string, unknown[]] {
  const values: unknown[] = [];
  const parameter = (value: unknown): string => `$${values.push(value)}`;
  const key = relation.key.map(quoted);
  const selected = [
    ...columns.map((column) => selectionOf(fieldOf(relation, column), relation).sql),
    ...key.map((name) => `${name}::text`),
  ];
  const tests = [
    ...(filter
      ? [conditionText(filter, (test) => testSql(fieldOf(relation, test.column), test, relation, parameter))]
      : []),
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

function runReader(
  relation: Relation,
  { columns, width }: Selection,
): (fetched: Cells[]) => Omit<NumberedRun, 'before'> {
  const readers = columns.map((column) => {
    const field = fieldOf(relation, column);
    const { parse } = selectionOf(field, relation);
    // Only a sample has shown that JSON is a list or a map.
    const stored: Column = /^jsonb?$/.test(field.type) ? { name: field.name, type: 'null' } : field.column;
    const retype = retyping(stored, column, relation.zone);
    return retype ? (text: string) => retype(parse(text)) : parse;
  });
  const blank: Row = Array.from({ length: width }, () => null);
  return (fetched) => {
    const faults = new Map<number, RowError>();
    const rows = fetched.map((cells, at) => {
      const row = blank.slice();
      let index = 0;
      try {
        for (; index < readers.length; index++) {
          const text = cells[index];
          if (text !== null) row[index] = readers[index](text);
        }
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        faults.set(at, new RowError(`${columns[index].name}: ${error.message}`));
      }
      return row;
    });
    const names = [...columns.map(({ name }) => name), ...relation.key];
    const rawOf = (at: number): Buffer =>
      Buffer.from(jsonOf(new Map(names.map((name, index) => [name, fetched[at][index]]))));
    return { rows, faults, rawOf };
  };
}

/** A cursor is the count of rows read, and then the last one's key. */
async function* readRows(
  database: Database,
  relation: Relation,
  selection: Selection,
  cursor: Value | undefined,
): AsyncGenerator<Records> {
  const [savedCount, ...savedKey] = storedList(cursor ?? [0]);
  let count = storedNumber(savedCount);
  let lastKey = savedKey.map((part) => storedText(part));
  let size = FIRST_BATCH_ROWS;
  let isOpen = false;
  const readRun = runReader(relation, selection);
  const keyAt = selection.columns.length;

  const fetch = (): Promise<Cells[]> =>
    database.patiently(async () => {
      const wasOpen = isOpen;
      isOpen = false;
      if (!wasOpen) {
        if (count > 0 && relation.key.length === 0) throw cutOff(relation, count);
        const [statement, values] = statementOf(relation, selection, lastKey);
        await database.begin('read only');
        await database.rows(`declare geoweir no scroll cursor for ${statement}`, values);
      }
      const rows = await database.rows(`fetch ${size} from geoweir`);
      isOpen = true;
      return rows;
    });

  try {
    for (let fetched = await fetch(); fetched.length > 0;) {
      let characters = 0;
      for (const cells of fetched) {
        for (const cell of cells) characters += cell?.length ?? 0;
        if (relation.key.length > 0) lastKey = nextKey(relation, cells.slice(keyAt), lastKey);
      }
      const before = count;
      count += fetched.length;
      size = Math.max(1, Math.min(BATCH_ROWS, Math.floor((BATCH_CHARACTERS * fetched.length) / characters)));
      const next = fetch();
      // If the reader stops here, nobody waits for this fetch.
      next.catch(() => undefined);
      yield numberedRecords({ before, ...readRun(fetched) }, [count, ...lastKey]);
      fetched = await next;
    }
  } finally {
    database.close();
  }
}

function nextKey({ name, key }: Relation, cells: Cells, last: readonly string[]): string[] {
  const parts = cells.filter((cell) => cell !== null);
  if (parts.length === key.length && parts.some((part, index) => part !== last[index])) return parts;
  throw new GeoweirError(
    'INPUT_UNREADABLE',
    `The \`key\` (${key.join(', ')}) of ${name} must be unique and never null, and ${JSON.stringify(cells)} is not.`,
  );
}

function cutOff({ name }: Relation, count: number): GeoweirError {
  return new GeoweirError(
    'INPUT_UNREADABLE',
    `The read of ${name} was cut off after ${count} rows, and cannot go on from there, as the rows have no order. ` +
      'Give the source a `key`, or the table a primary key.',
  );
}
