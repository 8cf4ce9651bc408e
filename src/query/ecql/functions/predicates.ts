/** The spatial predicates of ECQL, such as `BBOX` and `INTERSECTS`, with the meanings that GeoMesa gives them. */
import { cutAtAntimeridian } from '../../../geo/antimeridian.js';
import { outOfRange } from '../../../geo/envelope.js';
import { intersection } from '../../../geo/overlay.js';
import { prepare } from '../../../geo/predicates.js';
import { mapPositions, rectangle } from '../../../geo/shapes.js';
import { RowError } from '../../../model/errors.js';
import type { Geometry } from '../../../model/geometry.js';
import { compareValues } from '../../compare.js';
import { shown } from '../../convert.js';
import { callSql } from '../../cql/onto-sql.js';
import {
  lowered,
  prepared,
  signature,
  type Declaration,
  type Known,
  type Site,
} from '../../functions/declare.js';
import { boxGeometry } from '../../functions/spatial/constructors.js';
import { apply, not } from '../../nodes.js';
import type { Typed } from '../../typed.js';
import { twoValued } from '../comparisons.js';
import { ecql, sameAs } from './declare.js';

const pair = ['a: geometry', 'b: geometry'] as const;
const bounds = ['geom: geometry?', 'west: double', 'south: double', 'east: double', 'north: double'] as const;

/** GeoMesa clips a constant to the world, and takes an edge of over 180 degrees to cross the antimeridian. */
function onTheMap(geometry: Geometry): Geometry {
  return outOfRange(geometry)
    ? intersection(geometry, rectangle(-180, -90, 180, 90))
    : cutAtAntimeridian(geometry);
}

function callOnTheMap(name: string, args: readonly Typed[], site: Site): Typed {
  const placed = args.map((arg, index) =>
    index < 2 && arg.kind === 'constant'
      ? apply(site.declaration.name, onTheMap, [arg], { type: 'geometry', offset: arg.offset })
      : arg,
  );
  return callSql(name, placed, site);
}

function fitted(name: string, args: string): Declaration {
  const sqlName = `st_${name.toLowerCase()}`;
  const test = lowered(pair, 'boolean', (given, site) => twoValued(callOnTheMap(sqlName, given, site)));
  return ecql(
    name,
    `As \`${sqlName}\`, with a constant geometry fitted to the map.`,
    `${name}(${args})`,
    test,
  );
}

function boxTest({ constants }: Known<readonly [Geometry | null, number, number, number, number, string?]>) {
  const [, x1, y1, x2, y2, crs] = constants;
  if (x1 === undefined || y1 === undefined || x2 === undefined || y2 === undefined)
    throw new RowError('the bounds must be plain numbers');
  if (crs !== undefined && !/^[a-z]+[:[]/i.test(crs))
    throw new RowError(`${shown(crs)} is not a CRS, such as 'EPSG:4326'`);
  const box = prepare(boxGeometry(x1, y1, x2, y2));
  const { minX, minY, maxX, maxY } = box;
  return (geom: Geometry | null): boolean => {
    if (geom === null) return false;
    if (geom.type !== 'Point') return box.intersects(geom);
    return geom.x >= minX && geom.x <= maxX && geom.y >= minY && geom.y <= maxY;
  };
}

function sameVertices(a: Geometry | null, b: Geometry | null): boolean {
  const flat = (geometry: Geometry): Geometry => mapPositions(geometry, ([x, y]) => [x, y]);
  return a !== null && b !== null && compareValues(flat(a), flat(b)) === 0;
}

const SQUARE = 'ENVELOPE(0, 2, 2, 0)';
const distanced = [...pair, 'metres: double'] as const;

export const predicateFunctions: Declaration[] = [
  ecql(
    'BBOX',
    'Whether the geometry meets the rectangle, edges included. Bounds in the wrong order are swapped. The CRS is only a label.',
    'BBOX(POINT(1 2), 0, 0, 2, 2)',
    prepared(bounds, 'boolean', boxTest),
    prepared([...bounds, 'crs: string'], 'boolean', boxTest),
  ),
  fitted('INTERSECTS', 'POINT(180 0), LINESTRING(170 0, -170 0)'),
  fitted('CONTAINS', `${SQUARE}, POINT(1 1)`),
  fitted('WITHIN', `POINT(1 1), ${SQUARE}`),
  fitted('OVERLAPS', `ENVELOPE(1, 3, 3, 1), ${SQUARE}`),
  sameAs('DISJOINT', 'st_disjoint', pair, 'boolean', `DISJOINT(POINT(3 3), ${SQUARE})`),
  sameAs('TOUCHES', 'st_touches', pair, 'boolean', `TOUCHES(POINT(0 1), ${SQUARE})`),
  sameAs('CROSSES', 'st_crosses', pair, 'boolean', `CROSSES(LINESTRING(1 1, 3 1), ${SQUARE})`),
  ecql(
    'EQUALS equalsExact',
    'Whether the geometries have the same type, and the same vertices in the same order.',
    'NOT EQUALS(LINESTRING(0 0, 1 1), LINESTRING(1 1, 0 0))',
    signature(['a: geometry?', 'b: geometry?'], 'boolean', sameVertices),
  ),
  ecql(
    'RELATE relatePattern',
    'Whether the DE-9IM matrix fits the pattern. With no pattern, the matrix itself.',
    `RELATE(POINT(1 1), ${SQUARE}, T*F**F***)`,
    lowered([...pair, 'pattern: string'], 'boolean', (args, site) =>
      twoValued(callSql('st_relateBool', args, site)),
    ),
    lowered(pair, 'string', (args, site) => callSql('st_relate', args, site)),
  ),
  {
    ...ecql(
      'DWITHIN',
      'Whether the nearest points are at most so far apart on the WGS84 spheroid.',
      'DWITHIN(POINT(179.9995 0), POINT(-179.9995 0), 150, meters)',
      lowered(distanced, 'boolean', (args, site) => twoValued(callOnTheMap('st_dwithin', args, site))),
    ),
    usage: 'DWITHIN(a: geometry, b: geometry, distance, unit)',
  },
  {
    ...ecql(
      'BEYOND',
      'Whether the nearest points are more than so far apart on the WGS84 spheroid.',
      'BEYOND(POINT(0 0), POINT(1 0), 60, nautical miles)',
      lowered(distanced, 'boolean', (args, site) => twoValued(not(callOnTheMap('st_dwithin', args, site)))),
    ),
    usage: 'BEYOND(a: geometry, b: geometry, distance, unit)',
  },
];
