// Reads the columns of a Parquet file from its footer, with GeoParquet's metadata and our own.
import type { FileMetaData, SchemaTree } from 'hyparquet';
import { parquetSchema } from 'hyparquet/src/metadata.js';
import { z } from 'zod';
import { declarableTypes, geometryTypes, type Column } from '../../model/schema.js';
import { columnOf, isLocalTime } from './types.js';

export const OWN_KEY = 'geoweir';
export const OWN_VERSION = 1;

/** Our entry in a footer, which records the column types that Parquet's own cannot tell apart. A stored format. */
const ownSpec = z.object({
  version: z.number(),
  columns: z.array(
    z.object({ name: z.string(), type: z.enum(declarableTypes), hidden: z.boolean().optional() }),
  ),
});

const pathSpec = z.array(z.string());

const geoColumnSpec = z.object({
  encoding: z.string(),
  crs: z.unknown().optional(),
  bbox: z.array(z.number()).optional().catch(undefined),
  covering: z
    .object({ bbox: z.object({ xmin: pathSpec, ymin: pathSpec, xmax: pathSpec, ymax: pathSpec }) })
    .optional()
    .catch(undefined),
});

const geoSpec = z.object({
  primary_column: z.string().optional(),
  columns: z.record(z.string(), geoColumnSpec),
});

const idSpec = z.object({ authority: z.string(), code: z.union([z.string(), z.number()]) });
const projJsonSpec = z.object({
  type: z.string().optional(),
  name: z.string().optional(),
  id: idSpec.optional(),
  ids: z.array(idSpec).optional(),
});

export type GeoColumn = z.output<typeof geoColumnSpec>;

/** A top-level column of a file. */
export interface Field {
  readonly column: Column;
  readonly tree: SchemaTree;
  readonly geo: GeoColumn | undefined;
  /** The system of its geometries, unless that is longitude and latitude. */
  readonly crs: string | undefined;
  /** Its times are as a clock on the wall shows them, and not instants. */
  readonly isLocalTime: boolean;
}

function entryText({ key_value_metadata }: FileMetaData, key: string): string | undefined {
  return key_value_metadata?.find((each) => each.key === key)?.value;
}

function entry<T>(metadata: FileMetaData, key: string, spec: z.ZodType<T>): T | undefined {
  const text = entryText(metadata, key);
  if (text === undefined) return undefined;
  try {
    return spec.parse(JSON.parse(text));
  } catch {
    throw new Error(`its \`${key}\` metadata is not valid`);
  }
}

/** Names a system that is given as PROJJSON, or as Parquet's geometry type gives it. With no known code it stays whole. */
function crsOf(given: unknown): string | undefined {
  if (typeof given === 'string' && given.startsWith('{')) return crsOf(JSON.parse(given));
  const { type, name, id, ids } = projJsonSpec.safeParse(given).data ?? {};
  const first = id ?? ids?.at(0);
  const code = first && `${first.authority}:${first.code}`;
  const named =
    type !== undefined && !/^(?:EPSG|OGC):/.test(code ?? '') ? JSON.stringify(given) : (code ?? name);
  const text = typeof given === 'string' ? given.replace(/^srid:/i, 'EPSG:') : named;
  return text === undefined || /^(?:EPSG:(?:0|4326|4979)|OGC:CRS84h?|WGS 84(?: \(CRS84\))?|)$/.test(text)
    ? undefined
    : text;
}

/** The file's columns in order, but that its primary geometry comes before any other geometry. */
export function fieldsOf(metadata: FileMetaData): Field[] {
  const geo = entry(metadata, 'geo', geoSpec);
  const own = entry(metadata, OWN_KEY, ownSpec);
  if (own && own.version > OWN_VERSION) throw new Error('it was written by a later release of Geoweir');
  const geoColumns = new Map(Object.entries(geo?.columns ?? {}));
  const coverings = [...geoColumns.values()].map(({ covering }) => covering?.bbox.xmin);

  const fields = parquetSchema(metadata).children.map((tree): Field => {
    const { name, logical_type: logical } = tree.element;
    const isSpatial = logical?.type === 'GEOMETRY' || logical?.type === 'GEOGRAPHY';
    const geoColumn =
      geoColumns.get(name) ??
      (isSpatial
        ? {
            encoding: 'WKB',
            crs: logical.crs?.replace(
              /^projjson:(.*)/,
              (all, key: string) => entryText(metadata, key) ?? all,
            ),
          }
        : undefined);
    // What `geometry_types` says of one file need not hold of the next in its folder.
    const shape = geoColumn && (geometryTypes.find((type) => type === geoColumn.encoding) ?? 'geometry');
    const stored = shape ? { name, type: shape } : columnOf(tree);
    const column = (stored.wide ? undefined : own?.columns.find((each) => each.name === name)) ?? stored;
    const isCovering = coverings.some((path) => path?.[0] === name && path.length > 1);
    return {
      column: isCovering ? { ...column, hidden: true } : column,
      tree,
      geo: geoColumn,
      crs: crsOf(geoColumn?.crs),
      isLocalTime: isLocalTime(tree.element),
    };
  });
  const primary = fields.findIndex(({ column }) => column.name === geo?.primary_column);
  const first = fields.findIndex((field) => field.geo);
  if (first >= 0 && primary > first) fields.splice(first, 0, ...fields.splice(primary, 1));
  return fields;
}
