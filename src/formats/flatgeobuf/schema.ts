// The numbers of the fields and types in FlatGeobuf's `header.fbs` and `feature.fbs`, version 3.

export const MAGIC = Buffer.from('fgb\x03fgb\0', 'latin1');

export const headerFields = {
  name: 0,
  box: 1,
  geometryType: 2,
  hasZ: 3,
  columns: 7,
  count: 8,
  nodeSize: 9,
  crs: 10,
};
export const columnFields = { name: 0, type: 1 };
export const crsFields = { organization: 0, code: 1, wkt: 4, codeText: 5 };
export const featureFields = { geometry: 0, properties: 1, columns: 2 };
export const geometryFields = { ends: 0, xy: 1, z: 2, type: 6, parts: 7 };

export const DEFAULT_NODE_SIZE = 16;

/** By number. 0 says that each geometry has its own. */
export const shapeTypes = [
  'Geometry',
  'Point',
  'LineString',
  'Polygon',
  'MultiPoint',
  'MultiLineString',
  'MultiPolygon',
  'GeometryCollection',
] as const;

/** By number. */
export const columnTypes = [
  'byte',
  'ubyte',
  'boolean',
  'short',
  'ushort',
  'int',
  'uint',
  'long',
  'ulong',
  'float',
  'double',
  'string',
  'json',
  'date',
  'bytes',
] as const;

export type ColumnType = (typeof columnTypes)[number];
