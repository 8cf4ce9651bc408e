import { noSuchColumn, positionOf, withDeclared } from '../formats/columns.js';
import type { Records, Selection } from '../formats/format.js';
import { numberedRecords, type NumberedRun } from '../formats/listed-records.js';
import { retyping } from '../formats/retyping.js';
import { Batch } from '../model/batch.js';
import { GeoweirError, RowError, SpecError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import type { Row, Value } from '../model/value.js';
import { isJunction } from '../query/condition.js';
import { jsonOf } from '../query/json.js';
import { storedList, storedNumber, storedText } from '../state/stored.js';
import { abandonable } from '../datastores/outage.js';
import { describeTable } from '../datastores/postgis/catalog.js';
import { Database, type Cells } from '../datastores/postgis/database.js';
import { sampledColumn } from '../datastores/postgis/nested-columns.js';
import { canTest, infinityIn, selectionOf, type ReadField } from '../datastores/postgis/reading.js';
import { qualified, shownDatabase, shownTable } from '../datastores/postgis/spec.js';
import { fieldOf, statementOf, type Relation } from '../datastores/postgis/statement.js';
import { isLongitudeLatitude, transformColumn } from '../datastores/postgis/transforming.js';
import { geometryField, isJsonField } from '../datastores/postgis/types.js';
import type { PostgisSourceSettings } from './postgis-spec.js';
import type { Connector, Partition, SourceContext } from './source.js';

/** A batch of wide rows, such as large polygons, is kept to about this size by fetching fewer. */
const BATCH_CHARACTERS = 8 << 20;
const FIRST_BATCH_ROWS = 64;

export async function connectPostgis(
  settings: PostgisSourceSettings,
  context: SourceContext,
): Promise<Pick<Connector, 'columns' | 'partitions' | 'accepts'>> {
  const database = new Database(settings.url, context.log);
  const relation = await database
    .transaction('read only', () => describeRelation(database, settings, context))
    .finally(() => database.close());
  const { name, fields, key } = relation;
  if (relation.table?.hasRowSecurity)
    context.log.warn(
      `${name} has row-level security, so only the rows that its policies show this user are read.`,
    );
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
    fields.push({ ...field, column: await sampledColumn(database, sql, field) });
  }
  const columns = fields.map(({ column }) => column);
  const keyNames = key?.map((part) => {
    if (positionOf(columns, part) >= 0) return columns[positionOf(columns, part)].name;
    throw new SpecError(noSuchColumn(name, part, columns), ['postgis', 'key']);
  });
  return {
    name,
    sql,
    table: found,
    fields: fields.filter((field) => field.name !== found?.ownKey),
    key: keyNames ?? found?.primaryKey ?? [],
    zone,
    keepsCrs: crs !== undefined,
  };
}

/** Rows as the server writes them, and what is already known to be wrong with the one at each of these places. */
interface Fetched {
  readonly rows: Cells[];
  readonly faults: Map<number, RowError>;
}

async function inLongitudeLatitude(
  database: Database,
  relation: Relation,
  columns: readonly Column[],
  rows: Cells[],
): Promise<Fetched> {
  const faults = new Map<number, RowError>();
  for (const [at, column] of columns.entries()) {
    const field = fieldOf(relation, column);
    const geometry = geometryField(field.type);
    if (!geometry || relation.keepsCrs || isLongitudeLatitude(geometry.srid)) continue;
    for (const [index, reason] of await transformColumn(database, field, rows, at))
      faults.set(index, new RowError(`${column.name}: ${reason}`));
  }
  return { rows, faults };
}

function runReader(
  relation: Relation,
  { columns, width }: Selection,
): (fetched: Fetched) => Omit<NumberedRun, 'before'> {
  const readers = columns.map((column) => {
    const field = fieldOf(relation, column);
    const { parse } = selectionOf(field, relation);
    // Only a sample has shown that JSON is a list or a map.
    const stored: Column = isJsonField(field.type) ? { name: field.name, type: 'null' } : field.column;
    const retype = retyping(stored, column, relation.zone);
    if (!retype) return parse;
    const keepsInfinity = stored.type === 'date' && column.type === 'string';
    return (text: string) => (keepsInfinity ? infinityIn(text) : undefined) ?? retype(parse(text));
  });
  const blank: Row = Array.from({ length: width }, () => null);
  return ({ rows: fetched, faults }) => {
    const rows = fetched.map((cells, at) => {
      const row = blank.slice();
      if (faults.has(at)) return row;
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
    return { batch: Batch.ofRows(rows), faults, rawOf };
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

  const fetch = (): Promise<Fetched> =>
    database.patiently(async () => {
      const wasOpen = isOpen;
      isOpen = false;
      if (!wasOpen) {
        if (count > 0 && relation.key.length === 0) throw cutOff(relation, count);
        await database.begin('read only');
        const [statement, values] = await statementOf(database, relation, selection, lastKey);
        await database.rows(`declare geoweir no scroll cursor for ${statement}`, values);
      }
      const rows = await database.rows(`fetch ${size} from geoweir`);
      const fetched = await inLongitudeLatitude(database, relation, selection.columns, rows);
      isOpen = true;
      return fetched;
    });

  try {
    for (let fetched = await fetch(); fetched.rows.length > 0;) {
      let characters = 0;
      for (const cells of fetched.rows) {
        for (const cell of cells) characters += cell?.length ?? 0;
        if (relation.key.length > 0) lastKey = nextKey(relation, cells.slice(keyAt), lastKey);
      }
      const before = count;
      count += fetched.rows.length;
      size = Math.max(
        1,
        Math.min(BATCH_ROWS, Math.floor((BATCH_CHARACTERS * fetched.rows.length) / characters)),
      );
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
