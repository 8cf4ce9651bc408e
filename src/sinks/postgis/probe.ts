import { errorFinding, findingsOf, type Finding } from '../../model/finding.js';
import type { Log } from '../../model/log.js';
import { isGeometryType, visibleColumns, type Schema } from '../../model/schema.js';
import { canCopyInto, describeTable, type Table } from '../../datastores/postgis/catalog.js';
import { Database } from '../../datastores/postgis/database.js';
import { qualified, quoted, shownTable } from '../../datastores/postgis/spec.js';
import { COMMITS } from './commits.js';
import type { PostgisSettings } from './spec.js';
import { fitOf } from './table-fit.js';

type Privilege = 'SELECT' | 'INSERT' | 'UPDATE' | 'DELETE';

/** Asks the catalog for all that a sink's writes will need. */
export async function probePostgis(settings: PostgisSettings, schema: Schema, log: Log): Promise<Finding[]> {
  const database = new Database(settings.url, log);
  try {
    // It writes nothing, but a standby refuses to begin.
    return await database.transaction('read write', () => inspect(database, settings, schema));
  } finally {
    database.close();
  }
}

async function inspect(
  database: Database,
  { table: name, replace }: PostgisSettings,
  schema: Schema,
): Promise<Finding[]> {
  const [[user, databaseName, home, hasPostgis, mayUse, mayCreate, mayStage]] = await database.rows(
    `select current_user, current_database(), n.nspname, to_regtype('geometry') is not null,
            has_schema_privilege(n.oid, 'USAGE'), has_schema_privilege(n.oid, 'CREATE'),
            has_database_privilege(current_database(), 'TEMPORARY')
       from (select) one left join pg_namespace n on n.nspname = coalesce(
              $1::name,
              (select nspname from pg_class c join pg_namespace s on s.oid = c.relnamespace where c.oid = to_regclass($2)),
              current_schema())`,
    [name.schema ?? null, quoted(name.name)],
  );
  const fault = (what: string, cure: string): Finding =>
    errorFinding(`${database.store}: ${what}. Run \`${cure}\` there.`);
  const denial = (privileges: string, object: string, purpose: string): Finding =>
    fault(
      `\`${user ?? ''}\` lacks ${privileges} on ${object}, ${purpose}`,
      `GRANT ${privileges} ON ${object} TO ${quoted(user ?? '')}`,
    );
  if (home === null)
    return [
      fault(`there is no schema for ${shownTable(name)}`, `CREATE SCHEMA ${quoted(name.schema ?? 'public')}`),
    ];
  if (mayUse !== 't') return [denial('USAGE', `SCHEMA ${quoted(home)}`, `to reach ${shownTable(name)}`)];

  const findings: Finding[] = [];
  const require = async (table: Table, privileges: readonly Privilege[], purpose: string): Promise<void> => {
    const lacking = await database.rows(
      `select p from unnest($2::text[]) p
        where not case p when 'DELETE' then has_table_privilege($1, p) else has_any_column_privilege($1, p) end`,
      [qualified(table), privileges],
    );
    if (lacking.length > 0) findings.push(denial(lacking.join(', '), `TABLE ${qualified(table)}`, purpose));
  };
  const table = await describeTable(database, name);
  const commits = await describeTable(database, { schema: home, name: COMMITS });
  const absent = [...(table ? [] : [shownTable(name)]), ...(commits ? [] : [COMMITS])];
  if (absent.length > 0 && mayCreate !== 't')
    findings.push(denial('CREATE', `SCHEMA ${quoted(home)}`, `to make ${absent.join(' and ')}`));
  if (commits) await require(commits, ['SELECT', 'INSERT', 'UPDATE', 'DELETE'], 'to note its commits');
  const isStaged = schema.key !== undefined || (table !== undefined && !canCopyInto(table));
  if (isStaged && mayStage !== 't')
    findings.push(denial('TEMPORARY', `DATABASE ${quoted(databaseName ?? '')}`, 'to stage its rows'));

  if (!table) {
    const hasGeometry = visibleColumns(schema).some((position) =>
      isGeometryType(schema.columns[position].type),
    );
    if (hasGeometry && hasPostgis !== 't')
      findings.push(fault('there is no type `geometry`', 'CREATE EXTENSION postgis'));
    return findings;
  }
  const upserts: Privilege[] = schema.key ? ['SELECT', 'UPDATE'] : [];
  const deletes: Privilege[] = replace || schema.deleted !== undefined ? ['DELETE'] : [];
  await require(table, ['INSERT', ...upserts, ...deletes], 'to write the rows');
  // The columns of an input that could not be looked at are unknown.
  if (schema.open?.length) return findings;
  return [...findings, ...(await findingsOf(() => Promise.resolve(fitOf(table, schema)).then(() => [])))];
}
