// Writes GeoPackage 1.3: one layer, in longitude and latitude.
import { readFileSync, rmSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import sqlite, { type Database, type JSValue } from 'node-sqlite3-wasm';
import { envelopeOf, isEmpty } from '../../geo/envelope.js';
import { hasHeight } from '../../geo/shapes.js';
import { GeoweirError, messageOf } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import { geometryAt, type Row, type Value } from '../../model/value.js';
import { freeName } from '../columns.js';
import type { BinaryOptions, BuiltFile } from '../format-kind.js';
import type { FileOutput } from '../format.js';
import { attributesOf, layerRows, type AttributeType } from '../layer-rows.js';
import { quoted, scratchFolder } from './database.js';
import { blobOf, WGS84_ID } from './geometry.js';

const sqlTypes: Record<AttributeType, string> = {
  boolean: 'BOOLEAN',
  int: 'MEDIUMINT',
  long: 'INTEGER',
  double: 'REAL',
  string: 'TEXT',
  json: 'TEXT',
  date: 'DATETIME',
  bytes: 'BLOB',
};

const WGS84_WKT =
  'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],' +
  'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]';

/** The tables and the three systems that the standard requires. The application id spells `GPKG`. */
const CATALOG = `
  pragma application_id = 0x47504b47;
  pragma user_version = 10300;
  create table gpkg_spatial_ref_sys (
    srs_name TEXT not null, srs_id INTEGER not null primary key, organization TEXT not null,
    organization_coordsys_id INTEGER not null, definition TEXT not null, description TEXT);
  create table gpkg_contents (
    table_name TEXT not null primary key, data_type TEXT not null, identifier TEXT unique, description TEXT default '',
    last_change DATETIME not null default (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER references gpkg_spatial_ref_sys (srs_id));
  create table gpkg_geometry_columns (
    table_name TEXT not null unique references gpkg_contents (table_name), column_name TEXT not null,
    geometry_type_name TEXT not null, srs_id INTEGER not null references gpkg_spatial_ref_sys (srs_id),
    z TINYINT not null, m TINYINT not null, primary key (table_name, column_name));
  insert into gpkg_spatial_ref_sys values
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', null),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', null),
    ('WGS 84 geodetic', ${WGS84_ID}, 'EPSG', ${WGS84_ID}, '${WGS84_WKT}', null);`;

type Layer = Pick<BuiltFile, 'title' | 'columns' | 'geometry'>;

function bound(value: Value): JSValue {
  // The package and GDAL would end the text there.
  if (typeof value === 'string') return value.replaceAll('\0', '\ufffd');
  return typeof value !== 'object' || value instanceof Uint8Array ? value : null;
}

/** Names that start so are kept for the standard's tables and SQLite's. */
const tableOf = ({ title }: Layer): string => title.replace(/^(?=gpkg|sqlite_|$)/i, 'layer_');

function createLayer(database: Database, layer: Layer): void {
  const { columns, geometry } = layer;
  const table = tableOf(layer);
  const shape = geometry === undefined ? undefined : columns[geometry];
  const shapeType = shape?.type.toUpperCase() ?? '';
  const key = freeName(
    'fid',
    columns.map(({ name }) => name),
  );
  const fields = [
    `${key} INTEGER primary key autoincrement not null`,
    ...attributesOf(columns, geometry).map(({ name, type }) => `${quoted(name)} ${sqlTypes[type]}`),
  ];
  if (shape) fields.splice((geometry ?? 0) + 1, 0, `${quoted(shape.name)} ${shapeType}`);
  database.exec(`${CATALOG} create table ${quoted(table)} (${fields.join(', ')})`);
  database.run(
    'insert into gpkg_contents (table_name, identifier, data_type, srs_id) values (?1, ?1, ?2, ?3)',
    [table, shape ? 'features' : 'attributes', shape ? WGS84_ID : null],
  );
  if (shape)
    database.run('insert into gpkg_geometry_columns values (?, ?, ?, ?, 0, 0)', [
      table,
      shape.name,
      shapeType,
      WGS84_ID,
    ]);
}

/** Adds rows to the layer, and widens what the catalog says of it. */
function insertRows(database: Database, layer: Layer, rows: readonly Row[]): void {
  const { columns, geometry } = layer;
  const attributes = attributesOf(columns, geometry);
  const names = [...attributes, ...(geometry === undefined ? [] : [columns[geometry]])].map(({ name }) =>
    quoted(name),
  );
  const insert = database.prepare(
    `insert into ${quoted(tableOf(layer))} (${names.join()}) values (${names.map(() => '?').join()})`,
  );
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  let hasHeights = false;
  try {
    for (const row of rows) {
      const values = attributes.map(({ valueIn }) => bound(valueIn(row)));
      const shape = geometryAt(row, geometry);
      if (geometry !== undefined) values.push(shape && blobOf(shape));
      insert.run(values);
      if (!shape || isEmpty(shape)) continue;
      const { minX, minY, maxX, maxY } = envelopeOf(shape);
      [box[0], box[1]] = [Math.min(box[0], minX), Math.min(box[1], minY)];
      [box[2], box[3]] = [Math.max(box[2], maxX), Math.max(box[3], maxY)];
      hasHeights ||= hasHeight(shape);
    }
  } finally {
    insert.finalize();
  }
  if (box[0] > box[2]) return;
  database.run(
    `update gpkg_contents set min_x = min(coalesce(min_x, ?1), ?1), min_y = min(coalesce(min_y, ?2), ?2),
       max_x = max(coalesce(max_x, ?3), ?3), max_y = max(coalesce(max_y, ?4), ?4),
       last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now')`,
    box,
  );
  // 2 says that a geometry may have heights.
  if (hasHeights) database.run('update gpkg_geometry_columns set z = 2');
}

/** The file is not in its place until it is whole, so it needs no journal. Its caller syncs it. */
function begin(path: string): Database {
  const database = new sqlite.Database(path);
  database.exec('pragma journal_mode = off; pragma synchronous = off; begin');
  return database;
}

function failure(title: string, cause: unknown): unknown {
  if (!(cause instanceof sqlite.SQLite3Error)) return cause;
  return new GeoweirError('OUTPUT_FAILED', `Cannot write the GeoPackage \`${title}\`: ${messageOf(cause)}.`, {
    cause,
  });
}

export async function buildGeopackage(file: BuiltFile): Promise<void> {
  const { path, earlier } = file;
  if (earlier !== undefined) await copyFile(earlier, path);
  let database: Database | undefined;
  try {
    database = begin(path);
    if (earlier === undefined) createLayer(database, file);
    for await (const rows of file.rows) insertRows(database, file, rows);
    database.exec('commit');
  } catch (error) {
    throw failure(file.title, error);
  } finally {
    database?.close();
  }
}

/** A part file, which holds the rows of one checkpoint. They wait in memory, and `rest` gives the whole file. */
export function geopackagePart(schema: Schema, { title = '', reject }: BinaryOptions): FileOutput {
  const { columns, geometry, fitted } = layerRows(schema, reject);
  const layer = { title, columns, geometry };
  const held: Row[][] = [];
  const output = {
    rowCount: 0,
    header: () => '',
    footer: () => '',
    add(rows: readonly Row[]) {
      held.push(fitted(rows));
      return '';
    },
    rest(): Buffer {
      const folder = scratchFolder(`The GeoPackage \`${title}\``);
      const path = join(folder, 'part.gpkg');
      let database: Database | undefined;
      try {
        database = begin(path);
        createLayer(database, layer);
        for (const rows of held.splice(0)) {
          insertRows(database, layer, rows);
          output.rowCount += rows.length;
        }
        database.exec('commit');
        return readFileSync(path);
      } catch (error) {
        throw failure(title, error);
      } finally {
        database?.close();
        rmSync(folder, { recursive: true, force: true });
      }
    },
  };
  return output;
}
