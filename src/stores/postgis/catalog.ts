import type { Database, Field } from './database.js';
import { qualified, type TableName } from './spec.js';

export interface TableField extends Field {
  /** It is `NOT NULL`, and nothing fills it in. */
  readonly isRequired: boolean;
}

export interface Table extends TableName {
  readonly schema: string;
  readonly fields: readonly TableField[];
  readonly primaryKey: readonly string[];
  /** The columns of each unique index that an upsert can use. */
  readonly uniqueKeys: readonly (readonly string[])[];
  /** The primary key that Geoweir added, if it made the table. */
  readonly ownKey: string | undefined;
}

/** What the catalog says of a table or a view, unless there is none of that name. */
export async function describeTable(database: Database, table: TableName): Promise<Table | undefined> {
  const attributes = await database.rows(
    `select n.nspname, a.attname, format_type(a.atttypid, a.atttypmod),
            a.attnotnull and not a.atthasdef and a.attidentity = '', a.attidentity <> ''
       from pg_attribute a join pg_class c on c.oid = a.attrelid join pg_namespace n on n.oid = c.relnamespace
      where c.oid = to_regclass($1) and a.attnum > 0 and not a.attisdropped order by a.attnum`,
    [qualified(table)],
  );
  if (attributes.length === 0) return undefined;
  const indexed = await database.rows(
    `select i.indexrelid, i.indisprimary, a.attname
       from pg_index i cross join unnest(i.indkey) with ordinality k(number, place)
       join pg_attribute a on a.attrelid = i.indrelid and a.attnum = k.number
      where i.indrelid = to_regclass($1) and i.indisunique and i.indisvalid and (i.indimmediate or i.indisprimary)
        and i.indpred is null and i.indexprs is null and k.place <= i.indnkeyatts order by 1, k.place`,
    [qualified(table)],
  );
  const namesOf = (rows: typeof indexed): string[] => rows.map(([, , name]) => name ?? '');
  const primaryKey = namesOf(indexed.filter(([, isPrimary]) => isPrimary === 't'));
  const own = attributes.find(
    ([, name, type, , isIdentity]) =>
      primaryKey.join() === name &&
      (type === 'uuid' ? /^_key_*$/.test(name) : isIdentity === 't' && /^_id_*$/.test(name)),
  );
  return {
    schema: attributes[0][0] ?? '',
    name: table.name,
    fields: attributes.map(([, name, type, isRequired]) => ({
      name: name ?? '',
      type: type ?? '',
      isRequired: isRequired === 't',
    })),
    primaryKey,
    uniqueKeys: [...new Set(indexed.map(([index]) => index))].map((index) =>
      namesOf(indexed.filter(([each]) => each === index)),
    ),
    ownKey: own?.[1] ?? undefined,
  };
}
