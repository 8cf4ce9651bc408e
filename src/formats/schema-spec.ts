// The `schema` key of a source: column types, as a mapping or as a GeoMesa spec string.
import { z } from 'zod';
import { messageOf, UsageError } from '../model/errors.js';
import { declarableTypes, isGeometryType, type Column, type Type } from '../model/schema.js';
import { suggest } from '../model/suggest.js';

export interface DeclaredSchema {
  readonly columns: Column[];
  /** The geometry that a spec string marks as the default. */
  readonly geometry?: string;
}

const typesByName = new Map<string, Type>([
  ...declarableTypes.map((type) => [type, type] as const),
  ['integer', 'int'],
  ['float', 'double'],
  ['bool', 'boolean'],
  ['timestamp', 'date'],
  ['uuid', 'string'],
  ['byte[]', 'bytes'],
  // GeoMesa also takes a value for its type.
  ['0', 'int'],
  ['0.0', 'double'],
  ['0.0f', 'double'],
  ['true', 'boolean'],
  ['false', 'boolean'],
]);

/** The type that a name of ours or GeoMesa's means, such as `long`, `java.lang.Integer` or `List[String]`. */
export function typeNamed(name: string): Type {
  const plain = name
    .trim()
    .toLowerCase()
    .replace(/^(?:java|org|com)\.[a-z.]*\./, '')
    .replace(/^(list|map)\s*\[.*\]$/, '$1');
  const type = typesByName.get(plain);
  if (type === undefined)
    throw new UsageError(`\`${name}\` is not a type. ${suggest(name, declarableTypes)}`);
  return type;
}

/** Splits at each `mark` that lies outside quotes and square brackets. */
export function splitAt(mark: string, text: string): string[] {
  const parts = [''];
  for (const [token] of text.matchAll(/'[^']*'|"[^"]*"|\[[^[\]]*\]|[^]/g)) {
    if (token === mark) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim());
}

/** Reads a GeoMesa spec string, such as `name:String:index=true,*geom:Point:srid=4326;key=value`. */
export function parseSpecString(spec: string): DeclaredSchema {
  const columns: Column[] = [];
  let geometry: string | undefined;
  for (const attribute of splitAt(',', splitAt(';', spec)[0]).filter((part) => part !== '')) {
    const [marked, typeName = '', ...options] = splitAt(':', attribute);
    const name = marked.replace(/^\*\s*/, '');
    if (name === '' || typeName === '')
      throw new UsageError(`\`${attribute}\` must be a name and a type, such as \`speed:Double\`.`);
    if (columns.some((column) => column.name === name))
      throw new UsageError(`\`${name}\` is declared twice.`);
    const type = typeNamed(typeName);
    const settings = options.map((option) => option.replace(/[\s'"]/g, '').toLowerCase());
    const srid = settings.find((setting) => setting.startsWith('srid=') && setting !== 'srid=4326');
    if (srid !== undefined)
      throw new UsageError(
        `\`${name}\` has \`${srid}\`, but only 4326 is allowed here. Set \`crs\` on the source.`,
      );
    if (name !== marked && !isGeometryType(type))
      throw new UsageError(`\`*\` marks the default geometry, but \`${name}\` is ${typeName}.`);
    if (name !== marked || (isGeometryType(type) && settings.includes('default=true'))) geometry ??= name;
    columns.push({ name, type });
  }
  return geometry === undefined ? { columns } : { columns, geometry };
}

export const schemaSpec = z
  .union([z.string(), z.record(z.string(), z.string())])
  .transform((setting, context): DeclaredSchema => {
    const attempt = <T>(path: string[], read: () => T): T => {
      try {
        return read();
      } catch (error) {
        context.addIssue({ code: 'custom', path, message: messageOf(error) });
        return z.NEVER;
      }
    };
    if (typeof setting === 'string') return attempt([], () => parseSpecString(setting));
    return {
      columns: Object.entries(setting).map(([name, type]) => ({
        name,
        type: attempt([name], () => typeNamed(type)),
      })),
    };
  })
  .describe('Column types, as a mapping such as `{speed: double}` or as a GeoMesa spec string.');
