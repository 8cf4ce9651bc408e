import { BoxTree, type RowBox } from '../../geo/box-tree.js';
import { checkInRange, envelopeOf, isEmpty, outOfRange, type Envelope } from '../../geo/envelope.js';
import { notice } from '../../geo/notices.js';
import { predicateIndex, type IndexedPredicate } from '../../geo/predicate-index.js';
import { boxesWithin } from '../../geo/reach.js';
import { sortHits, type OnFailure, type SpatialIndex } from '../../geo/spatial-index.js';
import { withinIndex } from '../../geo/within-index.js';
import { hasLongEdge, LONG_EDGE, needsWrapping } from '../../geo/wrap.js';
import type { Geometry } from '../../model/geometry.js';
import { isGeometry, type Row } from '../../model/value.js';
import { checkAs, type Scope } from '../../query/check.js';
import { compile } from '../../query/compile.js';
import { SwapWatch } from '../join/swap-watch.js';
import { found } from '../join/table-indexes.js';
import { batchSearch, type TableIndex } from '../join/table-join.js';
import type { Side, SideOf } from './conditions.js';
import type { Lookup } from './lookup.js';
import type { Reach, SpatialMatch } from './spatial-match.js';

/** A geometry of the table, and how far it reaches. */
interface Entry {
  readonly geometry: Geometry;
  readonly radius: number;
}

interface Find {
  (geometry: Geometry, hits: number[], row: Row, onFailure?: OnFailure): number;
  /** The index that it asks, if that is all it does. */
  index?: SpatialIndex;
}

const asking = (index: SpatialIndex): Find =>
  Object.assign(
    (geometry: Geometry, hits: number[], _: Row, onFailure?: OnFailure) =>
      index.search(geometry, hits, onFailure),
    { index },
  );

/** Gives a geometry as the index takes it: null if it matches nothing. May throw a `RowError`. */
type Admit = (geometry: Geometry) => Geometry | null;

interface Method {
  readonly index: string;
  readonly build: (entries: readonly (Entry | null)[]) => Find;
  /** Whether it finds more than what is within reach. */
  readonly approximate?: boolean;
  /** Reads the radius from a row of the table. */
  readonly radiusOf?: (pair: Row) => number;
  readonly admit?: { readonly left?: Admit; readonly right?: Admit };
  /** Whether a geometry may match what is nowhere near it. It is then paired with every row, and rechecked. */
  readonly isErratic?: (geometry: Geometry) => boolean;
}

/** Far enough to hold everything, and near enough that the area of a box is finite. */
const FARTHEST_DEGREES = 1e150;

const geometriesOf = (entries: readonly (Entry | null)[]): (Geometry | null)[] =>
  entries.map((entry) => entry?.geometry ?? null);

/** Serves a spatial condition of a SQL join with a grid or an R-tree over the table's side of it. */
export function spatialLookup(match: SpatialMatch, scope: Scope, sideOf: SideOf): Lookup {
  const { implies, condition } = match;
  const method =
    typeof implies === 'string' ? byPredicate(implies) : byReach(implies, scope, sideOf(implies.radius));
  const { isErratic, radiusOf } = method;
  const left = checkAs(match.left, scope, 'geometry');
  const right = checkAs(match.right, scope, 'geometry');
  const [leftOf, rightOf] = (['left', 'right'] as const).map((side) => {
    const valueOf = compile(side === 'left' ? left : right);
    const admit = method.admit?.[side];
    return (row: Row): Geometry | null => {
      const value = valueOf(row);
      return !isGeometry(value) ? null : admit ? admit(value) : value;
    };
  });
  return {
    index: method.index,
    serves: [condition],
    recheck: match.recheck ?? (isErratic || method.approximate ? condition : undefined),
    build(table) {
      const entries = table.map((pair): Entry | null => {
        const geometry = rightOf(pair);
        return geometry && { geometry, radius: radiusOf?.(pair) ?? 0 };
      });
      if (right.kind !== 'column' || right.index !== table.checkedAt) warnOfAntimeridian(entries, table.name);
      const present = entries.flatMap((entry, id) => (entry ? [id] : []));
      const erratic = entries.flatMap((entry, id) => (entry && isErratic?.(entry.geometry) ? [id] : []));
      const find = method.build(
        entries.map((entry) => (entry && isErratic?.(entry.geometry) ? null : entry)),
      );
      let current: Row = [];
      const watch = new SwapWatch(
        { search: (swapped, hits) => find(swapped, hits, current) },
        table.name,
        table.log,
      );
      const search: TableIndex['search'] = (row, hits, onFailure) => {
        const geometry = leftOf(row);
        if (!geometry) return 0;
        if (isErratic?.(geometry)) return found(present, hits);
        let count = find(geometry, hits, row, onFailure);
        if (watch.undecided && outOfRange(geometry) === undefined) {
          current = row;
          watch.see(geometry, count);
        }
        if (erratic.length === 0) return count;
        for (const id of erratic) hits[count++] = id;
        sortHits(hits, count);
        return count;
      };
      // A whole batch can be searched at once if each search only asks the index about a column.
      const isDirect = left.kind === 'column' && !isErratic && !method.admit?.left;
      return {
        search,
        searchBatch: isDirect && find.index ? batchSearch(find.index, left.index, watch) : undefined,
      };
    },
  };
}

/** A source does this for its default geometry. Any other is left as it is, as it need not be in degrees. */
function warnOfAntimeridian(entries: readonly (Entry | null)[], table: string): void {
  const subject = `A geometry that is joined from \`${table}\``;
  for (const entry of entries) {
    if (!entry || entry.geometry.type === 'Point') continue;
    const box = envelopeOf(entry.geometry);
    if (needsWrapping(box))
      notice(`${subject} reaches past ±180, where it matches nothing. Apply \`st_antimeridianSafeGeom\`.`);
    else if (hasLongEdge(entry.geometry, box)) notice(`${subject} ${LONG_EDGE}.`);
  }
}

function byPredicate(predicate: IndexedPredicate): Method {
  // Empty geometries are equal, though they do not meet.
  const isEquality = predicate === 'equals';
  return {
    index: 'R-tree',
    isErratic: isEquality ? isEmpty : undefined,
    build(entries) {
      return asking(predicateIndex(geometriesOf(entries), isEquality ? 'intersects' : predicate));
    },
  };
}

/** Gives NaN, which reaches nothing, for a null. */
export function radiusReader({ radius, widen }: Reach, scope: Scope): (pair: Row) => number {
  const valueOf = compile(checkAs(radius, scope, 'double'));
  return (pair) => {
    const value = valueOf(pair);
    return typeof value === 'number' ? widen(value) : NaN;
  };
}

function byReach(reach: Reach, scope: Scope, radiusSide: Side): Method {
  const read = radiusReader(reach, scope);
  const radiusOf = radiusSide === 'right' ? read : undefined;
  if (reach.unit === 'degrees') {
    return {
      index: 'R-tree',
      radiusOf,
      // The planar distance to an empty geometry is 0.
      isErratic: isEmpty,
      build: (entries) => byBoxes(entries, (geometry, row) => grown(geometry, radiusOf ? 0 : read(row))),
    };
  }
  const onGround = { radiusOf, ...rangeRules(reach) };
  if (radiusSide === 'left') {
    const build: Method['build'] = (entries) =>
      byBoxes(entries, (geometry, row) => boxesWithin(geometry, read(row)));
    return { ...onGround, index: 'R-tree', approximate: true, build };
  }
  return {
    ...onGround,
    index: 'grid for points, R-tree for other shapes',
    build(entries) {
      const radius = radiusOf ? Float64Array.from(entries, (entry) => entry?.radius ?? NaN) : read([]);
      return asking(withinIndex(geometriesOf(entries), radius));
    },
  };
}

/** A distance fails for a position that is not on the earth. A planar test against a circle does not. */
function rangeRules({ centre }: Reach): Pick<Method, 'admit' | 'isErratic'> {
  const onEarth: Admit = (geometry) => (checkInRange(geometry), geometry);
  // A search checks its own geometry.
  if (centre === undefined) return { admit: { right: onEarth } };
  const inCircle: Admit = (geometry) =>
    geometry.type === 'Point' && outOfRange(geometry) !== undefined ? null : geometry;
  return {
    admit: { left: inCircle, right: inCircle, [centre]: onEarth },
    isErratic: (geometry) => outOfRange(geometry) !== undefined,
  };
}

function grown(geometry: Geometry, degrees: number): Envelope[] {
  const { minX, minY, maxX, maxY } = envelopeOf(geometry);
  if (!(degrees >= 0) || minX > maxX) return [];
  const by = Math.min(degrees, FARTHEST_DEGREES);
  return [{ minX: minX - by, minY: minY - by, maxX: maxX + by, maxY: maxY + by }];
}

function byBoxes(
  entries: readonly (Entry | null)[],
  boxesOf: (geometry: Geometry, row: Row) => Envelope[],
): Find {
  const boxes = entries.flatMap((entry, id): RowBox[] =>
    entry ? grown(entry.geometry, entry.radius).map((box) => ({ ...box, id })) : [],
  );
  const tree = new BoxTree(boxes);
  return (geometry, hits, row) =>
    boxesOf(geometry, row).reduce(
      (count, box) => tree.addRows(box.minX, box.minY, box.maxX, box.maxY, hits, count),
      0,
    );
}
