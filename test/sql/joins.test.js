import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toWkt } from '../../src/geo/wkt.js';
import { checkAs } from '../../src/query/check.js';
import { compilePredicate } from '../../src/query/compile.js';
import { parseExpression } from '../../src/query/sql/parse.js';
import { distanceMetres } from '../../src/geo/distance.js';
import { EMPTY_POINT } from '../../src/geo/shapes.js';
import {
  between,
  geometryNear,
  latticeGeometry,
  place,
  point,
  positionNear,
  radius,
} from '../geo/arbitraries.js';
import { folderWith } from '../support/cli.js';
import { inChunksOf, plan, runTopology } from '../support/run-topology.js';
import { inAnyOrder, runQuery } from './run-query.js';

const typesWith = (g) => ({ id: 'int', g, k: 'int', d: 'double', s: 'string', t: 'date' });

/** Tests every pair with the condition as it is written. */
function nestedLoop(condition, type, types, left, right) {
  const columns = ['a', 'b'].flatMap((alias) =>
    Object.entries(types).map(([name, type]) => ({ alias, name, type })),
  );
  const holds = compilePredicate(
    checkAs(parseExpression(condition), { schema: { columns }, use() {} }, 'boolean'),
  );
  const cells = (row) => Object.keys(types).map((name) => row[name]);
  return left.flatMap((a) => {
    const pairs = right.filter((b) => holds([...cells(a), ...cells(b)])).map((b) => [a.id, b.id]);
    if (type === 'inner') return pairs;
    if (type === 'left') return pairs.length > 0 ? pairs : [[a.id, null]];
    return pairs.length > 0 === (type === 'semi') ? [[a.id]] : [];
  });
}

const queryOf = (condition, type) =>
  `select a.id, ${type === 'semi' || type === 'anti' ? '' : 'b.id as other'} from input a ${type} join b on ${condition}`.replace(
    /,\s+from/,
    ' from',
  );

const asWritten = (rows) => rows.map((row) => ({ ...row, g: row.g && toWkt(row.g) }));

const rowsOf = (geometry, metres = 2) =>
  fc
    .array(
      fc.record({
        g: fc.oneof(
          { arbitrary: geometry, weight: 8 },
          { arbitrary: fc.constantFrom(null, EMPTY_POINT), weight: 1 },
        ),
        k: fc.constantFrom(null, 0, 1, 2),
        d: fc.option(fc.oneof(between(0.2 * metres, 2 * metres), fc.constantFrom(1, 2))),
        s: fc.constantFrom(null, '', '1', 'x'),
        t: fc.nat(8).map((step) => step * 500),
      }),
      { maxLength: 6, size: 'max' },
    )
    .map((rows) => rows.map((row, id) => ({ ...row, id })));

const onGround = (shape) =>
  fc.tuple(place, radius).chain(([centre, metres]) => {
    const rows = rowsOf(shape(centre, metres), metres);
    return fc.tuple(rows, rows, fc.constant(metres));
  });
const scenes = {
  points: ['point', onGround((centre, metres) => positionNear(centre, 1.5 * metres).map(point))],
  shapes: ['geometry', onGround(geometryNear)],
  lattice: ['geometry', fc.tuple(rowsOf(latticeGeometry), rowsOf(latticeGeometry), fc.constantFrom(0, 1, 2))],
};

const distances = [
  'st_dwithin(a.g, b.g, $)',
  'st_dwithin(b.g, a.g, b.d)',
  'st_dwithin(a.g, b.g, a.d) and a.k <> b.k',
  'st_distanceSpheroid(a.g, b.g) < $',
  '$ >= st_distanceSpheroid(b.g, a.g)',
  'st_distanceSpheroid(a.g, b.g) between $ / 2 and $',
  'st_distanceSphere(a.g, b.g) <= $ and b.k > 0',
];
const indexed = [
  ...distances.flatMap((condition) => [
    ['points', condition],
    ['shapes', condition],
  ]),
  ['points', 'st_contains(st_bufferPoint(b.g, $), a.g)'],
  ['points', 'st_within(b.g, st_bufferPoint(a.g, a.d))'],
  ['points', 'st_intersects(st_bufferPoint(a.g, b.d), b.g)'],
  ['points', 'st_dwithin(st_point(st_x(a.g), st_y(a.g)), st_centroid(b.g), $)'],
  ...[
    'intersects',
    'contains',
    'within',
    'covers',
    'coveredBy',
    'touches',
    'crosses',
    'overlaps',
    'equals',
  ].flatMap((name) => [
    ['lattice', `st_${name}(a.g, b.g)`],
    ['lattice', `st_${name}(b.g, a.g) = true`],
  ]),
  ['lattice', 'not st_disjoint(a.g, b.g)'],
  ['lattice', "st_relateBool(b.g, a.g, 'T********')"],
  ['lattice', 'st_distance(a.g, b.g) <= $'],
  ['lattice', 'st_distance(a.g, b.g) < b.d'],
  ['lattice', 'a.d > st_distance(a.g, b.g)'],
  ['lattice', 'a.k = b.k'],
  ['lattice', 'a.k = b.d'],
  ['lattice', 'b.k + 1 <=> a.k and a.s = b.s and a.id > 0'],
];
const crossed = [
  ['lattice', 'st_disjoint(a.g, b.g)'],
  ['lattice', 'a.k = b.k or st_touches(a.g, b.g)'],
  ['lattice', "st_relateBool(a.g, b.g, 'FF*FF****')"],
  ['points', 'st_distanceSphere(a.g, b.g) > $'],
];

const withRadius = (template, metres) => template.replaceAll('$', `cast('${metres}' as double)`);

function topologyOf(query, types, section) {
  const input = (file) => ({ file, schema: types, time: { field: 't' } });
  const topology = { sources: { a: input('a.jsonl') }, tables: {}, sinks: { out: { stdout: {} } } };
  topology[section].b = input('b.jsonl');
  return { ...topology, pipelines: { main: { from: 'a', steps: [{ sql: query }], to: 'out' } } };
}

describe('a join to a table', () => {
  it.each([...indexed, ...crossed])('gives what a nested loop gives, on %s: %s', (scene, template) => {
    const [geometryType, arbitrary] = scenes[scene];
    const schema = typesWith(geometryType);
    fc.assert(
      fc.property(
        arbitrary,
        fc.constantFrom('inner', 'left', 'semi', 'anti'),
        ([left, right, metres], type) => {
          const condition = withRadius(template, metres);
          const b = { schema, rows: asWritten(right) };
          const { cells, dead } = runQuery(
            queryOf(condition, type),
            { schema, rows: asWritten(left) },
            { b },
          );
          expect(dead).toEqual([]);
          expect(cells).toEqual(nestedLoop(condition, type, schema, left, right));
        },
      ),
      { numRuns: scene === 'shapes' ? 10 : 20 },
    );
  });

  it('uses an index for just the conditions that allow one', async () => {
    const { path } = folderWith({ 'a.jsonl': '{"id":1}\n', 'b.jsonl': '{"id":1}\n' });
    for (const entry of [...indexed, ...crossed]) {
      const query = queryOf(withRadius(entry[1], 5), 'inner');
      const { steps } = await plan(topologyOf(query, typesWith(scenes[entry[0]][0]), 'tables'), path);
      const { description } = steps.find((step) => step.description.includes('join'));
      expect(description).toContain(indexed.includes(entry) ? '(index: ' : '(warning: cross join');
    }
  });

  it('tells `<` from `<=` at exactly the distance', () => {
    const schema = typesWith('point');
    fc.assert(
      fc.property(
        place.chain((centre) =>
          fc.tuple(
            fc.constant(centre),
            radius.chain((far) => positionNear(centre, far)),
          ),
        ),
        (positions) => {
          const [a, b] = positions.map((position) => ({
            schema,
            rows: asWritten([{ id: 0, g: point(position) }]),
          }));
          const metres = distanceMetres(...positions.map(point));
          const count = (operator) =>
            runQuery(queryOf(withRadius(`st_distanceSpheroid(b.g, a.g) ${operator} $`, metres), 'inner'), a, {
              b,
            }).rows.length;
          expect([count('<'), count('<=')]).toEqual([0, 1]);
        },
      ),
    );
  });

  it('takes a radius that is null, negative, infinite or not a number', () => {
    const schema = typesWith('point');
    const rows = [0, 1, 179].map((x, id) => ({ id, g: point([x, 0]), k: null, d: null, s: null, t: 0 }));
    const given = { schema, rows: asWritten(rows) };
    for (const bound of ['null', '-1', '0', "cast('Infinity' as double)", "cast('NaN' as double)"]) {
      for (const test of [
        'st_dwithin(a.g, b.g, $)',
        'st_distanceSpheroid(a.g, b.g) < $',
        'st_distanceSphere(a.g, b.g) <= $',
        'st_distance(a.g, b.g) <= $',
      ]) {
        const condition = test.replace('$', bound);
        expect(runQuery(queryOf(condition, 'inner'), given, { b: given }).cells, condition).toEqual(
          nestedLoop(condition, 'inner', schema, rows, rows),
        );
      }
    }
  });

  it('finds no circle for a computed point that is off the map, and keeps its row', () => {
    const input = { schema: { y: 'double' }, rows: [{ y: 404 }, { y: 0 }] };
    const b = { schema: { g: 'point' }, rows: [{ g: 'POINT (0 0)' }] };
    const query =
      'select y, st_x(g) x from input left join b on st_contains(st_bufferPoint(g, 50), st_point(0, y))';
    expect(runQuery(query, input, { b })).toMatchObject({
      cells: [
        [404, null],
        [0, 0],
      ],
      dead: [],
    });
  });

  it('dead-letters a row of the table that fails, once, across restarts', async () => {
    const { path } = folderWith({
      'a.jsonl': Array.from({ length: 9 }, (_, id) => `{"id":${id},"t":0}\n`).join(''),
      'b.jsonl': '{"id":1,"s":"1","t":0}\n{"id":2,"s":"two","t":0}\n',
    });
    const topology = topologyOf(
      'select a.id from input a join b on a.id = cast(b.s as int)',
      typesWith('point'),
      'tables',
    );
    const { results, dead, restarts } = await runTopology(topology, path, {
      adapt: inChunksOf(1),
      crashEvery: 3,
    });
    expect(restarts).toBeGreaterThan(1);
    expect(results.out).toEqual([{ id: 1 }]);
    expect(dead.map(({ reason }) => reason)).toEqual([expect.stringContaining('two')]);
  });
});

describe('a join of two streams', () => {
  const bounds = [
    'b.t between a.t - interval 1 second and a.t + interval 2 seconds',
    'a.t = b.t',
    'b.t > a.t and b.t - a.t <= interval 1 second',
    'abs(unix_timestamp(a.t) - unix_timestamp(b.t)) <= 1',
    'abs(a.t - b.t) < interval 1 second',
  ];

  it.each([
    ['points', 'st_dwithin(a.g, b.g, $)'],
    ['points', 'st_distanceSpheroid(a.g, b.g) < $ and b.k > 0'],
    ['points', 'st_contains(st_bufferPoint(st_centroid(b.g), $), a.g)'],
    ['lattice', 'st_contains(b.g, a.g)'],
    ['lattice', 'st_equals(b.g, a.g)'],
    ['lattice', 'a.k = b.d'],
    ['lattice', 'a.k < b.k'],
  ])('gives what a nested loop gives, on %s: %s', async (scene, template) => {
    const [geometryType, arbitrary] = scenes[scene];
    const types = typesWith(geometryType);
    const folder = folderWith();
    const choices = [arbitrary, fc.constantFrom('inner', 'left', 'anti'), fc.constantFrom(...bounds)];
    await fc.assert(
      fc.asyncProperty(...choices, async ([left, right, metres], type, bound) => {
        for (const [name, rows] of [
          ['a.jsonl', left],
          ['b.jsonl', right],
        ])
          folder.write(
            name,
            asWritten(rows)
              .map((row) => `${JSON.stringify(row)}\n`)
              .join(''),
          );
        const condition = `${withRadius(template, metres)} and ${bound}`;
        const topology = topologyOf(queryOf(condition, type), types, 'sources');
        const { results, dead } = await runTopology(topology, folder.path, {
          adapt: inChunksOf(2),
          crashEvery: 4,
        });
        expect(dead).toEqual([]);
        expect(inAnyOrder(results.out.map(Object.values))).toEqual(
          inAnyOrder(nestedLoop(condition, type, types, left, right)),
        );
      }),
      { numRuns: 10 },
    );
  });
});
