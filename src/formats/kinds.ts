import { avro } from './avro/format.js';
import { csv, tsv } from './csv/format.js';
import { debezium } from './debezium/format.js';
import { flatgeobuf } from './flatgeobuf/format.js';
import type { Format } from './format-kind.js';
import { geopackage } from './geopackage/format.js';
import { gtfsRt } from './gtfs-rt/format.js';
import { geojson, json, jsonl } from './json/format.js';
import { lines } from './lines/format.js';
import { nmea } from './nmea/format.js';
import { parquet } from './parquet/format.js';
import { protobuf } from './protobuf/format.js';
import { shapefile } from './shapefile/format.js';
import { table } from './table/format.js';
import { xlsx } from './xlsx/format.js';
import { gpx, kml } from './xml-features/format.js';

/** Every format. Where several recognise one input the last wins, so the most general come first. */
export const formats: readonly Format[] = [
  table,
  csv,
  tsv,
  json,
  jsonl,
  geojson,
  lines,
  nmea,
  debezium,
  avro,
  gtfsRt,
  protobuf,
  shapefile,
  parquet,
  kml,
  gpx,
  geopackage,
  flatgeobuf,
  xlsx,
];

/** What is used where neither the settings nor the input tell the format. */
export const defaultFormats = { message: json, request: json, terminal: table, pipe: jsonl };
