import type { Database, Field } from './database.js';
import { qualified, type TableName } from './spec.js';

export interface TableField extends Field {
  /** It is `NOT NULL`, and nothing fills it in. */
  readonly isRequired: boolean;
  /** The server computes it from other columns, and takes no value for it. */
  readonly isGenerated: boolean;
  /** It is `GENERATED ALWAYS AS IDENTITY`, so it can be given a value but never updated. */
  readonly isFixed: boolean;
  /** A sequence fills it in. */
  readonly isCounter: boolean;
}

export interface UniqueIndex {
  readonly name: string;
  readonly columns: readonly string[];
}

export interface Table extends TableName {
  readonly schema: string;
  readonly fields: readonly TableField[];
  readonly primaryKey: readonly string[];
  /** Those that an upsert can use. */
  readonly uniqueIndexes: readonly UniqueIndex[];
  readonly isView: boolean;
  /** Whether row-level security applies to this user. */
  readonly hasRowSecurity: boolean;
  /** The primary key that Geoweir added, if it made the table. */
  readonly ownKey: string | undefined;
}

/** `COPY` takes neither a view nor a table with row-level security. */
export const canCopyInto = ({ isView, hasRowSecurity }: Table): boolean => !isView && !hasRowSecurity;

/** What the catalog says of a table or a view, unless there is none of that name. */
export async function describeTable(database: Database, table: TableName): Promise<Table | undefined> {
  const attributes = await database.rows(
    `select n.nspname, a.attname, format_type(a.atttypid, a.atttypmod),
            a.attnotnull and not a.atthasdef and a.attidentity = '', a.attidentity, a.attgenerated <> '',
            a.attidentity <> '' or exists (select from pg_attrdef d where d.adrelid = c.oid and d.adnum = a.attnum
                                              and pg_get_expr(d.adbin, d.adrelid) like 'nextval(%'),
            c.relkind = 'v', row_security_active(c.oid)
       from pg_attribute a join pg_class c on c.oid = a.attrelid join pg_namespace n on n.oid = c.relnamespace
      where c.oid = to_regclass($1) and a.attnum > 0 and not a.attisdropped order by a.attnum`,
    [qualified(table)],
  );
  if (attributes.length === 0) return undefined;
  const indexed = await database.rows(
    `select (select relname from pg_class where oid = i.indexrelid), i.indisprimary, a.attname
       from pg_index i cross join unnest(i.indkey) with ordinality k(number, place)
       join pg_attribute a on a.attrelid = i.indrelid and a.attnum = k.number
      where i.indrelid = to_regclass($1) and i.indisunique and i.indisvalid and (i.indimmediate or i.indisprimary)
        and i.indpred is null and i.indexprs is null and k.place <= i.indnkeyatts order by 1, k.place`,
    [qualified(table)],
  );
  const namesOf = (rows: typeof indexed): string[] => rows.map(([, , name]) => name ?? '');
  const primaryKey = namesOf(indexed.filter(([, isPrimary]) => isPrimary === 't'));
  const own = attributes.find(
    ([, name, type, , identity]) =>
      primaryKey.join() === name &&
      (type === 'uuid' ? /^_key_*$/.test(name) : identity !== '' && /^_id_*$/.test(name)),
  );
  const [schema, , , , , , , isView, hasRowSecurity] = attributes[0];
  return {
    schema: schema ?? '',
    name: table.name,
    fields: attributes.map(([, name, type, isRequired, identity, isGenerated, isCounter]) => ({
      name: name ?? '',
      type: type ?? '',
      isRequired: isRequired === 't',
      isGenerated: isGenerated === 't',
      isFixed: identity === 'a',
      isCounter: isCounter === 't',
    })),
    primaryKey,
    uniqueIndexes: [...new Set(indexed.map(([index]) => index))].map((index) => ({
      name: index ?? '',
      columns: namesOf(indexed.filter(([each]) => each === index)),
    })),
    isView: isView === 't',
    hasRowSecurity: hasRowSecurity === 't',
    ownKey: own?.[1] ?? undefined,
  };
}
