import type { Database } from 'node-sqlite3-wasm';
import { GeoweirError } from '../../model/errors.js';
import type { Column, Type } from '../../model/schema.js';
import { canonicalLong, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { jsonOf } from '../../query/json.js';
import { asBuffer } from '../as-buffer.js';
import { positionNeeded, withDeclared } from '../columns.js';
import { decodedReader } from '../decoded-layout.js';
import type { Input, Layout, ReadOptions } from '../format.js';
import { firstPart, partNamed, type LayerSettings } from '../layers.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import { refuseUnplaced } from '../unplaced.js';
import { openDatabase, quoted, unreadable } from './database.js';
import { geometryIn } from './geometry.js';

const types: readonly (readonly [RegExp, Type])[] = [
  [/^bool/i, 'boolean'],
  [/^(?:tiny|small|medium)int/i, 'int'],
  [/^(?:big)?int/i, 'long'],
  [/^(?:float|double|real)/i, 'double'],
  [/^(?:date|timestamp)/i, 'date'],
  [/^blob/i, 'bytes'],
];

/** The names that writers give to a key which they have made up. */
const MADE_KEY = /^(?:ogc_)?fid_*$/i;

interface Layer {
  readonly table: string;
  readonly isView: boolean;
  readonly columns: readonly Column[];
  /** The positions of the geometry and of a made-up key, or -1. */
  readonly geometry: number;
  readonly madeKey: number;
  readonly crs: string | undefined;
}

function valuesOf(result: object): Value[] {
  return Object.values(result).map((value: unknown) => {
    if (value instanceof Uint8Array) return asBuffer(value);
    if (typeof value === 'bigint') return canonicalLong(value);
    return typeof value === 'number' || typeof value === 'string' ? value : null;
  });
}

/** The rows of a query about the file's tables, as text. */
function texts(database: Database, sql: string, ...values: string[]): string[][] {
  return database.all(sql, values).map((row) => valuesOf(row).map((value) => textOf(value, 'null')));
}

function crsOf(database: Database, id: string): string | undefined {
  const sql =
    'select organization, organization_coordsys_id, definition from gpkg_spatial_ref_sys where srs_id = ?';
  const [organization = '', code = '', definition = ''] = texts(database, sql, id).at(0) ?? [];
  if (organization.toUpperCase() === 'EPSG' && Number(code) > 0) return `EPSG:${code}`;
  // The standard's own two systems, and GDAL's, for coordinates that nobody has said anything about.
  return Number(id) <= 0 || /^$|^undefined$|^LOCAL_CS\["Undefined/i.test(definition) ? undefined : definition;
}

function layerOf(database: Database, file: string, wanted: string | undefined, options: ReadOptions): Layer {
  const listed = texts(
    database,
    `select m.name, c.data_type, m.type from gpkg_contents c
     join sqlite_master m on m.name = c.table_name collate nocase and m.type in ('table', 'view')
     where c.data_type in ('features', 'attributes', 'aspatial') order by c.data_type <> 'features', c.rowid`,
  );
  const names = listed.map(([name]) => name);
  // QGIS keeps its styles in a table of attributes.
  const data = names.filter((name) => name !== 'layer_styles');
  const table =
    wanted === undefined ? firstPart(file, 'layer', data, options) : partNamed(file, 'layer', names, wanted);
  const [, kind, type] = listed[names.indexOf(table)];
  const isView = type === 'view';
  const views = isView ? texts(database, "select sql from sqlite_master where type = 'view'") : [];
  // SQLite cannot be interrupted, and only a `with` can make a query that never ends.
  if (views.some(([sql]) => /\bwith\b/i.test(sql)))
    throw new GeoweirError(
      'BAD_FILE',
      `${file} has a view that uses \`with\`, so no view is read. Save \`${table}\` as a table.`,
    );

  const sql =
    'select column_name, geometry_type_name, srs_id from gpkg_geometry_columns where table_name = ? collate nocase';
  const shape = kind === 'features' ? texts(database, sql, table).at(0) : undefined;
  const fields = texts(database, 'select name, type, pk from pragma_table_xinfo(?) where hidden <> 1', table);
  const geometry = fields.findIndex(([name]) => name.toLowerCase() === shape?.[0].toLowerCase());
  const columns = fields.map(([name, declared], position): Column => {
    if (position === geometry)
      return { name, type: shape?.[1].toUpperCase() === 'POINT' ? 'point' : 'geometry' };
    const known = types.find(([pattern]) => pattern.test(declared))?.[1];
    // A view's computed column has no type.
    return {
      name,
      type: known ?? 'string',
      ...(!known && !/text|char/i.test(declared) && { readsAs: 'any' }),
    };
  });
  const madeKey = fields.findIndex(([name, , key]) => key === '1' && MADE_KEY.test(name));
  const crs = shape && crsOf(database, shape[2]);
  if (shape && (options.crs ?? crs) === undefined) {
    const extent = 'select min_x, min_y, max_x, max_y from gpkg_contents where table_name = ? collate nocase';
    refuseUnplaced(file, 'coordinate system', texts(database, extent, table).flat().map(Number));
  }
  return { table, isView, columns, geometry, madeKey, crs };
}

function sizeOf(values: readonly Value[]): number {
  let size = 0;
  for (const value of values)
    size += typeof value === 'string' || value instanceof Uint8Array ? value.length : 8;
  return size;
}

/** Reads one table or view, in the order of its key. */
export async function geopackageLayout(
  input: Input,
  settings: LayerSettings,
  options: ReadOptions,
): Promise<Layout> {
  const { name } = input;
  let layer: Layer;
  try {
    const database = await openDatabase(input);
    try {
      layer = layerOf(database, name, settings.layer, options);
    } finally {
      database.close();
    }
  } catch (error) {
    throw unreadable(name, error);
  }
  const { table, isView, columns: found, geometry, madeKey, crs } = layer;

  async function* records(skipped: number): AsyncGenerator<Value[]> {
    // The package gives a row as an object, so the file's own names must not be its keys.
    const list = found.map((column, position) => `${quoted(column.name)} as c${position}`).join(', ');
    const sql = `select ${list} from ${quoted(table)} ${isView ? '' : 'not indexed'} limit -1 offset ${skipped}`;
    let [database, statement]: [Database?, ReturnType<Database['prepare']>?] = [];
    try {
      database = await openDatabase(input);
      statement = database.prepare(sql);
      for (const row of statement.iterate()) {
        const values = valuesOf(row);
        skipped++;
        if (sizeOf(values) > MAX_RECORD_BYTES) throw recordTooLarge(`${name}, record ${skipped}`);
        yield values;
      }
    } catch (error) {
      throw unreadable(name, error);
    } finally {
      try {
        statement?.finalize();
      } catch {
        // It throws the error of its last step again.
      }
      database?.close();
    }
  }

  const read = decodedReader(
    {
      name,
      records,
      cellOf(column) {
        const position = positionNeeded(name, found, column);
        return position === geometry
          ? (values) => geometryIn(values[position])
          : (values) => values[position];
      },
      sizeOf,
      rawOf: (values) => Buffer.from(jsonOf(new Map(found.map((column, at) => [column.name, values[at]])))),
    },
    options,
  );
  const all = withDeclared(name, found, options, 'refuse');
  const hidesKey = madeKey >= 0 && all.length > 1 && all[madeKey] === found[madeKey];
  const columns = hidesKey ? all.toSpliced(madeKey, 1) : all;
  return { description: 'GeoPackage', columns, otherColumns: hidesKey ? all : undefined, crs, read };
}
