// The `url` and `table` settings that the PostGIS source and sink share, and the quoting of names in SQL.
import { z } from 'zod';

/** PostgreSQL silently truncates longer names. */
const MAX_NAME_BYTES = 63;

export interface TableName {
  readonly schema: string | undefined;
  readonly name: string;
}

/** Why PostgreSQL cannot keep this name as it is, if it cannot. */
export function nameFault(name: string): string | undefined {
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `is longer than ${MAX_NAME_BYTES} bytes`;
  return name === '' || name.includes('\0') ? 'is empty or holds a NUL' : undefined;
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function qualified({ schema, name }: TableName): string {
  return schema === undefined ? quoted(name) : `${quoted(schema)}.${quoted(name)}`;
}

export function shownTable({ schema, name }: TableName): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

/** Says where a URL leads, without its user, password or parameters. */
export function shownDatabase(url: string): string {
  const { host, pathname } = new URL(withHost(url));
  return `${host}${pathname}`;
}

/** One name for a table, whether or not the default schema is spelled out. */
export function placeOfTable(url: string, { schema = 'public', name }: TableName): string {
  return `the table ${shownTable({ schema, name })} at ${shownDatabase(url)}`;
}

/** libpq allows a user with no host, as for a Unix socket, and `URL` does not. */
function withHost(url: string): string {
  return url.replace('@/', '@localhost/');
}

/** A `/`, `?` or `#` in a password would turn part of it into the host or the path, which messages show. */
function isDatabaseUrl(url: string): boolean {
  if (!/^postgres(?:ql)?:\/\//i.test(url) || !URL.canParse(withHost(url))) return false;
  const { pathname, search, hash } = new URL(withHost(url));
  return hash === '' && !pathname.includes('@') && !(pathname === '' && search.includes('@'));
}

export const databaseUrlSpec = z
  .string()
  .refine(
    isDatabaseUrl,
    'must be like `postgres://user:password@host:5432/database`, with any `/`, `?` or `#` in the password percent-encoded.',
  )
  .describe('The database. Parameters such as `sslmode`, and variables such as `PGPASSWORD`, are honoured.');

const PART = String.raw`"(?:[^"]|"")+"|[^.]+`;
const TABLE = new RegExp(`^(?:(${PART})\\.)??(${PART})$`);

export const tableNameSpec = z
  .string()
  .transform((text, context): TableName => {
    const parts: (string | undefined)[] = TABLE.exec(text)?.slice(1) ?? [];
    const [schema, name] = parts.map((part) =>
      part !== undefined && /^".+"$/s.test(part) ? part.slice(1, -1).replaceAll('""', '"') : part,
    );
    const fault =
      name === undefined
        ? 'must be `table` or `schema.table`, with double quotes around a name that holds a dot'
        : (nameFault(name) ?? (schema === undefined ? undefined : nameFault(schema)));
    if (fault !== undefined) context.addIssue({ code: 'custom', message: `${fault}.` });
    return { schema, name: name ?? '' };
  })
  .describe('`table` or `schema.table`, in its exact letter case.');
