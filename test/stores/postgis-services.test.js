import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { folderWith, jsonLines } from '../support/cli.js';
import { hasPgbouncer, startPgbouncer } from '../support/pgbouncer.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { inChunksOf, plan } from '../support/run-topology.js';
import { copying, jsonl, readAll, rowsOf, runForReal, startJob } from './support/jobs.js';

// Where its translations are installed the server speaks German, so that nothing can lean on English.
describe.skipIf(!hasPostgis)('PostGIS', () => {
  let db;
  beforeAll(async () => void (db = await startPostgis({ language: 'de' })));
  afterAll(() => db?.stop());
  const at = (table, more) => ({ postgis: { url: db.url, table, ...more } });
  const select = async (text) => (await db.query({ text, rowMode: 'array' })).rows;
  const countById = [{ aggregate: { by: ['id'], fields: { n: 'count(*)' } } }];

  /** Writes records to a sink, and gives the outcome with the dead letters. */
  async function write(records, sink, { steps, source, ...options } = {}) {
    const folder = folderWith({ 'in.jsonl': typeof records === 'string' ? records : jsonl(records) });
    const topology = copying({ file: 'in.jsonl', ...source }, sink, steps, {
      deadLetters: { file: 'dead.jsonl' },
    });
    return { ...(await runForReal(topology, folder, options)), dead: jsonLines(folder.read('dead.jsonl')) };
  }

  const loading = (sink) =>
    folderWith({ 'in.jsonl': jsonl([{ id: 1 }]), 'job.yaml': copying({ file: 'in.jsonl' }, sink) });

  it('is waited for while it is a standby, and can be read meanwhile', async () => {
    await db.query('create table replicated as select 7::bigint id');
    await db.demote();
    const job = startJob(loading(at('replicated')));
    try {
      await job.says(/Waiting for PostGIS.*standby/);
      expect(await rowsOf(at('replicated'), folderWith())).toEqual([{ id: 7 }]);
    } finally {
      await db.promote();
    }
    await job.ends(0);
    expect(await select('select id::int from replicated order by 1')).toEqual([[1], [7]]);
  });

  it('is not waited for after a protocol violation of our own making', async () => {
    const source = { postgis: { url: db.url, query: 'select $1::int a, $2::int b' } };
    await expect(rowsOf(source, folderWith())).rejects.toMatchObject({ code: 'STORE_FAILED' });
  });

  describe.skipIf(!hasPgbouncer)('behind PgBouncer', () => {
    let pooler;
    beforeAll(async () => void (pooler = await startPgbouncer(db.port)));
    afterAll(() => pooler?.stop());
    const pooled = (table, url = pooler.url) => ({ postgis: { url, table } });

    it('is waited for while the server is down', async () => {
      await db.halt();
      const job = startJob(loading(pooled('waited')));
      await job.says(/Waiting for PostGIS/).finally(db.resume);
      await job.ends(0);
      expect(await select('select id::int from waited')).toEqual([[1]]);
    });

    it('takes upserts in many transactions, and is read', async () => {
      const steps = [{ aggregate: { ...countById[0].aggregate, emit: 'updates' } }];
      await write(
        [1, 2, 1, 1].map((id) => ({ id })),
        pooled('pooled'),
        { steps, adapt: inChunksOf(1) },
      );
      expect((await rowsOf(pooled('pooled'), folderWith())).map(({ id, n }) => `${id} ${n}`).sort()).toEqual([
        '1 3',
        '2 1',
      ]);
    });

    it.each([
      ['right-password', 'wrong', /authentication failed/],
      [/postgres$/, 'other', /no such database/],
      [/postgres$/, 'by_statement', /pool_mode/],
    ])('fails at once with %s changed to %s', async (from, to, message) => {
      await expect(write([{ id: 1 }], pooled('t', pooler.url.replace(from, to)))).rejects.toThrow(message);
    });
  });

  describe('as a sink', () => {
    it('leaves out generated columns, in appends and upserts', async () => {
      await db.query(`create table made (id bigint generated always as identity, n bigint, twice bigint generated always as (2 * n) stored);
                      create table made_counts (id bigint generated always as identity primary key, n bigint generated always as (id + 10) stored)`);
      const { log } = await write([{ id: 5, n: 2, twice: 0 }], at('made'));
      expect(log.join()).toContain('generates its `twice`');
      expect(await select('select * from made')).toEqual([['5', '2', '4']]);
      for (let runs = 0; runs < 2; runs++) await write([{ id: 5 }], at('made_counts'), { steps: countById });
      expect(await select('select * from made_counts')).toEqual([['5', '15']]);
    });

    it('writes lists to arrays, which read back the same', async () => {
      await db.query(
        'create table arrays (id int, words text[], grid int[], big numeric[], flags boolean[], docs jsonb[])',
      );
      const words = ['a,b', '"q"', 'back\\slash', '{x}', 'NULL', null, '', ' tab\t', 'line\nbreak'];
      const record = {
        id: 1,
        words,
        grid: [
          [1, 2],
          [3, null],
        ],
        big: [0.5],
        flags: [true, false],
        docs: [{ a: [1] }, [2], 'x'],
      };
      const empty = { id: 2, words: [], grid: [], big: null, flags: [], docs: [] };
      const { dead } = await write([record, empty, { id: 3, grid: [[1], [2, 3]] }], at('arrays'));
      expect(dead.map(({ values }) => values.id)).toEqual([3]);
      expect(await rowsOf(at('arrays'), folderWith())).toEqual([record, empty]);
    });

    it('copies arrays of times, bytes and geometries from table to table', async () => {
      await db.query(`create table rich as select array['2024-01-05 10:00Z'::timestamptz] times, array['\\x00ff'::bytea] blobs,
                        array[st_point(1, 2, 4326)]::geometry(Point, 4326)[] places; create table rich_copy (like rich)`);
      await runForReal(copying(at('rich'), at('rich_copy')), folderWith());
      const texts = (table) => select(`select times::text, blobs::text, places::text from ${table}`);
      expect(await texts('rich_copy')).toEqual(await texts('rich'));
    });

    it('obeys row-level security, and makes a dead letter of a row that a policy shuts out', async () => {
      await db.query(`create role tenant login; create schema shared; grant all on schema shared to tenant;
        create table shared.log (id bigint); create table shared.counts (id bigint primary key, n bigint);
        insert into shared.log values (100), (5); grant all on all tables in schema shared to tenant;
        alter table shared.log enable row level security; create policy own on shared.log using (id < 10);
        alter table shared.counts enable row level security; create policy own on shared.counts using (id < 10)`);
      const url = db.url.replace('postgres@', 'tenant@');
      const records = [1, 50, 2, 2].map((id) => ({ id }));
      const { dead } = await write(records, at('shared.log', { url, replace: true }));
      expect(dead.map(({ values }) => values.id)).toEqual([50]);
      expect((await select('select id::int from shared.log order by 1')).flat()).toEqual([1, 2, 2, 100]);
      await write(records, at('shared.counts', { url }), { steps: countById });
      expect(await select('select id::int, n::int from shared.counts order by 1')).toEqual([
        [1, 1],
        [2, 2],
      ]);

      const { rows, log } = await readAll(at('shared.log', { url }), folderWith());
      expect([rows.length, log.join()]).toEqual([3, expect.stringContaining('row-level security')]);
      await db.query('create policy keep on shared.log as restrictive for delete using (false)');
      expect((await write([{ id: 3 }], at('shared.log', { url, replace: true }))).log.join()).toContain(
        'in spite of `replace`',
      );
      await db.query('drop policy own on shared.log');
      await expect(write(records, at('shared.log', { url }))).rejects.toMatchObject({
        code: 'STORE_REFUSED',
      });
    });

    it('writes through a view', async () => {
      await db.query(
        'create table under (id bigint); create view over as select * from under where id < 10 with check option',
      );
      expect((await write([{ id: 1 }, { id: 11 }], at('over'))).dead).toHaveLength(1);
      expect(await select('select id::int from under')).toEqual([[1]]);
    });

    it.each([
      ['its column', 'id bigint, geom geometry(Point, 32618)'],
      [
        'a generated column',
        'id bigint, geom geometry(Point, 4326), utm geometry generated always as (st_transform(geom, 32618)) stored',
      ],
    ])('makes one dead letter of a point with no place in %s', async (_, columns) => {
      await db.query(`drop table if exists utm; create table utm (${columns})`);
      const records = ['-74 40', '15 0', '-73 41'].map((xy, id) => ({ id, geom: `POINT (${xy})` }));
      const { dead } = await write(records, at('utm'), { source: { schema: { geom: 'point' } } });
      expect(dead.map(({ values }) => values.id)).toEqual([1]);
      expect((await select('select id::int from utm order by 1')).flat()).toEqual([0, 2]);
    });

    it('writes numbers and booleans to any column that reads their text', async () => {
      await db.query('create table texts (a text, b varchar(9), c char(3), d jsonb)');
      await write([{ a: 9.5, b: true, c: 12, d: 100.25 }], at('texts'));
      expect(await select('select * from texts')).toEqual([['9.5', 'true', '12 ', 100.25]]);
    });
  });

  describe('as a source', () => {
    it('makes one dead letter of a point that it cannot move, with or without a key', async () => {
      await db.query(`create table strays as select id, st_point(case id when 70 then 1e12 else 585000 end, 4511000, 32618)::geometry(Point, 32618) typed,
        st_point(1, 2, case id when 9 then 998877 when 10 then 0 else 4269 end) mixed from generate_series(1, 200) id`);
      for (const key of [undefined, 'id']) {
        const { rows, dead } = await readAll(at('strays', { key }), folderWith(), [
          { select: { x: 'round(st_x(typed))', y: 'round(st_y(mixed))' } },
        ]);
        expect(dead.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
          expect.stringMatching(/^9 mixed: PostGIS cannot move it/),
          expect.stringMatching(/^70 typed: /),
        ]);
        expect(rows).toEqual(Array(198).fill({ x: -74, y: 2 }));
      }
    });

    it('stops at a column whose system it does not know', async () => {
      await db.query('create table lost as select st_point(1, 2, 998877)::geometry(Point, 998877) geom');
      await expect(rowsOf(at('lost'), folderWith())).rejects.toMatchObject({ code: 'STORE_FAILED' });
    });

    const inBox = (box) => [{ cql: `BBOX(geom, ${box})` }, { select: ['id'] }];
    const place = 'st_point(-75 + (id % 100) / 50.0, 40 + (id / 100) / 50.0, 4326)';
    const patch = `st_expand(${place}, 0.001)`;

    it.each([
      ['geography(Point, 4326)', place],
      ['geography(Point, 4269)', `st_transform(${place}, 4269)`],
      ['geography', patch],
      ['geometry(Point, 32618)', `st_transform(${place}, 32618)`],
      ['geometry(Polygon, 3857)', `st_transform(${patch}, 3857)`],
      ['geometry(Geometry, 2263)', `st_transform(${patch}, 2263)`],
    ])('finds a box in %s by its index', async (type, geom) => {
      await db.query(`drop table if exists boxed; create table boxed (id int primary key, geom ${type});
        insert into boxed select id, ${geom} from generate_series(0, 9999) id;
        create index boxed_gist on boxed using gist (geom); analyze boxed`);
      const { rows, counts } = await readAll(
        at('boxed'),
        folderWith(),
        inBox('-74.01, 40.99, -73.97, 41.03'),
      );
      expect(rows.map(({ id }) => id)).toEqual([5050, 5051, 5150, 5151]);
      expect(counts.input.in).toBeLessThan(50);
      const scans = async () =>
        Number(await select("select idx_scan from pg_stat_user_indexes where indexrelname = 'boxed_gist'"));
      await expect.poll(scans, { timeout: 30_000 }).toBeGreaterThan(0);
    });

    it.each([
      ['geography(LineString, 4326)', 4326, '-60 60, 60 60', '-1, 59, 1, 61'],
      ['geography(LineString, 4326)', 4326, '-170 10, 170 10', '-1, 9, 1, 11'],
      ['geometry(LineString, 3413)', 3413, '-100 70, 10 70', '-46, 69.9, -44, 70.1'],
      ['geometry(LineString, 5070)', 5070, '-120 45, -72 45', '-96.1, 44.9, -95.9, 45.1'],
      ['geometry', 5070, '-120 45, -72 45', '-96.1, 44.9, -95.9, 45.1'],
      ['geometry(LineString, 32618)', 32618, '-75 40, -74 40', '-180, -90, 180, 90'],
    ])(
      'keeps a long edge in %s, which is straight in degrees and not there',
      async (type, srid, line, box) => {
        const row = (id, wkt) =>
          `insert into bent values (${id}, st_transform('SRID=4326;LINESTRING(${wkt})'::geometry, ${srid}))`;
        // The line comes after the statistics, and lies outside the extent that they know.
        await db.query(`drop table if exists bent; create table bent (id int, geom ${type});
                      ${row(0, '-75 39, -75.1 39')}; analyze bent; ${row(1, line)}`);
        for (const statement of ['select', 'analyze bent']) {
          await db.query(statement);
          expect(await rowsOf(at('bent'), folderWith(), inBox(box))).toContainEqual({ id: 1 });
        }
      },
    );

    it('reads wall times, and filters them on the server, in the zone of the source', async () => {
      await db.query(`create table walls as select wall, wall::date as day from (
        select generate_series(timestamp '2024-03-08', '2024-03-12', '30 min') union all
        select generate_series(timestamp '2024-11-01', '2024-11-05', '30 min')) t(wall)`);
      const source = { ...at('walls'), time: { zone: 'America/New_York' } };
      const all = await rowsOf(source, folderWith());
      const times = [
        '2024-03-10T05:00Z',
        '2024-03-10T07:00Z',
        '2024-03-10T07:30Z',
        '2024-11-03T05:30Z',
        '2024-11-03T06:30Z',
      ];
      for (const [column, time] of ['wall', 'day'].flatMap((column) => times.map((time) => [column, time]))) {
        for (const [operator, holds] of [
          ['>=', (a, b) => a >= b],
          ['<=', (a, b) => a <= b],
        ]) {
          const { rows, counts } = await readAll(
            { ...source, where: `\`${column}\` ${operator} '${time}'` },
            folderWith(),
          );
          expect(rows).toEqual(all.filter((row) => holds(row[column], new Date(time))));
          expect(counts.input.in).toBeLessThanOrEqual(rows.length + (column === 'day' ? 48 : 4));
        }
      }
    });

    it('reads an infinite time as text, if asked to', async () => {
      const source = {
        postgis: { url: db.url, query: "select 'infinity'::timestamp a, '-infinity'::date b" },
      };
      expect((await readAll(source, folderWith())).dead[0].reason).toMatch(/infinite.*`string`/);
      expect(await rowsOf({ ...source, schema: { a: 'string', b: 'string' } }, folderWith())).toEqual([
        { a: 'infinity', b: '-infinity' },
      ]);
    });

    it('knows what JSON and arrays hold', async () => {
      const query = `select '{"speed": 9.5, "at": {"id": 18446744073709551615}}'::jsonb doc, ' [1, 2]'::json list,
        array[array[1.5]]::real[] grid, null::bigint[] ids, '9.5'::jsonb bare`;
      const [doc, list, grid, ids, bare] = (
        await plan(copying({ postgis: { url: db.url, query } }, { stdout: {} }), '.')
      ).sources[0].connector.columns;
      expect(doc.members).toMatchObject([
        { name: 'at', members: [{ type: 'long', wide: true }] },
        { name: 'speed', type: 'double' },
      ]);
      expect([list.item.type, grid.item.item.type, ids.item.type, bare.readsAs]).toEqual([
        'long',
        'double',
        'long',
        'double',
      ]);
    });
  });
});
