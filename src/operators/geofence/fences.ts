import { hash } from 'node:crypto';
import { predicateIndex } from '../../geo/predicate-index.js';
import type { SpatialIndex } from '../../geo/spatial-index.js';
import { withinIndex } from '../../geo/within-index.js';
import type { Geometry } from '../../model/geometry.js';
import { geometryAt, isGeometry, type Row, type Value } from '../../model/value.js';
import { ValueWriter } from '../../state/value-codec.js';

export interface Fence {
  /** The same in each version of the table, and after a restart, for as long as the fence is the same. */
  readonly id: string;
  readonly row: Row;
  /** Null for a fence that is known only from state. */
  readonly geometry: Geometry | null;
  readonly radiusMetres: number;
  /** The version of the table that it is part of, if any. */
  readonly version: object | undefined;
}

/** The fences that hold a position. One or none, as is usual, takes no list. */
export type Holding = Fence | Fence[] | undefined;

/** A fence that is known only from state. */
export function goneFence(id: string, row: Row): Fence {
  return { id, row, geometry: null, radiusMetres: 0, version: undefined };
}

/** What state remembers of a fence, so that it can be named in an `exit` after it has left the table. */
export function withoutGeometries(row: Row): Row {
  return row.map((value) => (isGeometry(value) ? null : value));
}

/** One version of a table of fences. */
export class Fences {
  /** In the table's order, which is that of the index. */
  private readonly all: readonly Fence[];
  private readonly index: SpatialIndex;
  /** Stands for this version, so that a fence in state does not keep all the others in memory. */
  readonly version = {};
  private readonly hits: number[] = [];
  private readonly byId = new Map<string, Fence>();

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
      const repeat = repeats.get(name) ?? 0;
      repeats.set(name, repeat + 1);
      const id = repeat === 0 ? name : `${name} ${repeat}`;
      const fence = {
        id,
        row,
        geometry: geometries[position],
        radiusMetres: radiiMetres?.[position] ?? 0,
        version: this.version,
      };
      this.byId.set(id, fence);
      return fence;
    });
  }

  /** Makes it cheap to ask next for the `holding` of each row's geometry, in order. */
  expect(rows: readonly Row[], position: number): void {
    this.index.expect(rows, position);
  }

  holding(geometry: Geometry): Holding {
    const { all, hits } = this;
    const found = this.index.search(geometry, hits);
    return found === 0 ? undefined : found === 1 ? all[hits[0]] : hits.slice(0, found).map((id) => all[id]);
  }

  /** What this version has for a fence of any version. One that has gone holds nothing. */
  current(fence: Fence): Fence {
    if (fence.version === this.version) return fence;
    return this.byId.get(fence.id) ?? goneFence(fence.id, withoutGeometries(fence.row));
  }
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
