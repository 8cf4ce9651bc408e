// Moves the geometries of an input from the coordinate system that it names to longitude and latitude.
import { normalName, WGS84_CODE } from '../geo/crs-names.js';
import type { Transform } from '../geo/crs.js';
import { fallbackTransformer } from '../geo/embedded-crs.js';
import { Batch } from '../model/batch.js';
import { GeoweirError, messageOf, RowError } from '../model/errors.js';
import { isGeometryType, type Column } from '../model/schema.js';
import { isGeometry, type Row, type Value } from '../model/value.js';
import type { Layout, Records, Selection } from './format.js';

/** Moves the geometries at these positions of a row, in place. May throw a `RowError`. */
export function rowReprojection(
  columns: readonly Column[],
  positions: readonly number[],
  transform: Transform,
): (row: Row) => void {
  return (row) => {
    for (const position of positions) {
      const value = row[position];
      try {
        if (isGeometry(value)) row[position] = transform(value);
      } catch (cause) {
        throw cause instanceof RowError
          ? new RowError(`${columns[position].name}: ${cause.message}`, { cause })
          : cause;
      }
    }
  };
}

export function geometryPositions(columns: readonly Column[]): number[] {
  return columns.flatMap(({ type }, position) => (isGeometryType(type) ? [position] : []));
}

function reprojectedRecords(records: Records, reproject: (row: Row) => void): Records {
  const bad = [...records.bad];
  const kept = records.batch.rows().flatMap((row, index) => {
    try {
      reproject(row);
      return [index];
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      bad.push({ ...records.origin(index), reason: error.message });
      return [];
    }
  });
  const rows = kept.map((index) => records.batch.rows()[index]);
  return {
    batch: Batch.ofRows(rows),
    bad,
    origin: (rowIndex) => records.origin(kept[rowIndex]),
    cursor: records.cursor,
  };
}

/** Reads in longitude and latitude an input that names another coordinate system. A geometry may name its own. */
export function reprojected(file: string, layout: Layout, crs: string): Layout {
  if (normalName(crs) === WGS84_CODE) return layout;
  let transform: Transform;
  try {
    transform = fallbackTransformer(crs);
  } catch (cause) {
    throw new GeoweirError('BAD_FILE', `${file}: ${messageOf(cause)}. Name the system with \`crs\`.`, {
      cause,
    });
  }
  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    const reproject = rowReprojection(selection.columns, geometryPositions(selection.columns), transform);
    for await (const records of layout.read(selection, cursor)) yield reprojectedRecords(records, reproject);
  }
  return {
    description: layout.description,
    columns: layout.columns,
    otherColumns: layout.otherColumns,
    read,
  };
}
