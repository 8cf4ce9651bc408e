import { hash } from 'node:crypto';
import type { PointBatch } from '../../geo/point-batch.js';
import { predicateIndex } from '../../geo/predicate-index.js';
import type { SpatialIndex } from '../../geo/spatial-index.js';
import { withinIndex } from '../../geo/within-index.js';
import type { Batch } from '../../model/batch.js';
import type { Geometry } from '../../model/geometry.js';
import type { BufferPool } from '../../model/buffer-pool.js';
import { geometryAt, isGeometry, type Row, type Value } from '../../model/value.js';
import { ValueWriter } from '../../state/value-codec.js';

export interface Fence {
  /** The same in each version of the table, and after a restart, for as long as the fence is the same. */
  readonly id: string;
  readonly row: Row;
  /** What state remembers of the row, so that the fence can be named in an `exit` after it has left the table. */
  readonly storedRow: Row;
  /** Null for a fence that is known only from state. */
  readonly geometry: Geometry | null;
  readonly radiusMetres: number;
}

/** For each of some reports, the fences that hold it, by their positions in the table. */
export interface Holdings {
  /** One fence, or `NOWHERE`, or `SEVERAL`. */
  readonly fences: Int32Array;
  /** The fences of each report that has several. */
  readonly lists: Map<number, number[]>;
}

export const NOWHERE = -1;
export const SEVERAL = -2;

/** One version of a table of fences. */
export class Fences {
  /** In the table's order, which is that of the index. */
  readonly all: readonly Fence[];
  /** Stands for this version, so that a report which waits does not keep an old table in memory. */
  readonly version = {};
  private readonly index: SpatialIndex;
  private readonly hits: number[] = [];
  private readonly positions = new Map<string, number>();

  /** With no radii, a fence holds what meets its geometry. Rows with equal names are told apart by their order. */
  constructor(
    rows: readonly Row[],
    geometryPosition: number | undefined,
    radiiMetres: Float64Array | undefined,
    nameOf: (row: Row) => string,
  ) {
    const geometries = rows.map((row) => geometryAt(row, geometryPosition));
    const repeats = new Map<string, number>();
    this.index = radiiMetres
      ? withinIndex(geometries, radiiMetres)
      : predicateIndex(geometries, 'intersects');
    this.all = rows.map((row, position) => {
      const name = nameOf(row);
      const repeat = this.positions.has(name) ? (repeats.get(name) ?? 0) + 1 : 0;
      if (repeat > 0) repeats.set(name, repeat);
      const id = repeat === 0 ? name : `${name} ${repeat}`;
      this.positions.set(id, position);
      const storedRow = row.map((value) => (isGeometry(value) ? null : value));
      return {
        id,
        row,
        storedRow,
        geometry: geometries[position],
        radiusMetres: radiiMetres?.[position] ?? 0,
      };
    });
  }

  positionOf(id: string): number | undefined {
    return this.positions.get(id);
  }

  /** Each report must have a geometry at `position`. */
  holdings(reports: Batch, position: number, pool: BufferPool): Holdings {
    const { index } = this;
    const count = reports.length;
    const found = index.expectPoints(reports.column(position), count);
    if (found.size === count) return holdingsIn(found, pool);
    const holdings = { fences: pool.integers(count), lists: new Map<number, number[]>() };
    reports.rows().forEach((row, report) => this.locate(geometryAt(row, position), holdings, report));
    return holdings;
  }

  /** The positions of the fences that hold any part of a geometry. */
  meeting(geometry: Geometry): number[] {
    return this.hits.slice(0, this.index.search(geometry, this.hits));
  }

  /** Writes the holding of one report. */
  locate(geometry: Geometry | null, { fences, lists }: Holdings, report: number): void {
    const { hits } = this;
    const held = geometry ? this.index.search(geometry, hits) : 0;
    fences[report] = held === 0 ? NOWHERE : held === 1 ? hits[0] : SEVERAL;
    if (held > 1) lists.set(report, hits.slice(0, held));
  }
}

function holdingsIn({ size, pairs, points, ids }: PointBatch, pool: BufferPool): Holdings {
  const fences = pool.integers(size).fill(NOWHERE);
  const lists = new Map<number, number[]>();
  for (let pair = 0; pair < pairs; pair++) {
    const report = points[pair];
    if (fences[report] === NOWHERE) fences[report] = ids[pair];
    else if (lists.get(report)?.push(ids[pair]) === undefined) {
      lists.set(report, [fences[report], ids[pair]]);
      fences[report] = SEVERAL;
    }
  }
  return { fences, lists };
}

/** Makes the function that names a fence by a digest of `valueOf`, once for each row. State holds these names. */
export function fenceNamer(valueOf: (row: Row) => Value): (row: Row) => string {
  const names = new WeakMap<Row, string>();
  const writer = new ValueWriter();
  return (row) => {
    let name = names.get(row);
    if (name === undefined) {
      writer.length = 0;
      writer.write(valueOf(row));
      names.set(row, (name = hash('sha256', writer.bytes(), 'base64').slice(0, 12)));
    }
    return name;
  };
}
