import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { explainPlan } from '../../src/topology/explain.js';
import { folderWith, geoweir, jsonLines, until } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';
import { memoryCheckpoints, plan } from '../support/run-topology.js';
import { byId, copying, jsonl, readAll, rowsOf, runForReal, startJob } from './support/jobs.js';
import { hasPython, runPython } from './support/python.js';

const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));

describe('with no server', () => {
  const url = 'postgres://app:hunter2secret@127.0.0.1:1/gis?sslmode=disable&password=hunter2secret';

  it('check and explain make no connection, and show no password', async () => {
    const source = { postgis: { url, table: 'trips' }, schema: { n: 'int' }, where: 'n > 3 and other = 1' };
    const text = explainPlan(
      await plan(copying(source, { postgis: { url, table: 'gis.out' } }), '.', { offline: true }),
    );
    expect(text).toContain('PostGIS table gis.out at 127.0.0.1:1/gis (appends)');
    expect(text).toContain('pushes down n >= 3');
    expect(text).not.toContain('hunter2');
  });

  it.each([
    [{ url: 'postgres://app:hunter2/secret@host/db', table: 't' }, /percent-encoded/],
    [{ url: 'postgres://app:12/hunter2@host/db', table: 't' }, /percent-encoded/],
    [{ url, table: 'a.b.c' }, /`schema.table`/],
    [{ url, table: 'é'.repeat(32) }, /longer than 63 bytes/],
  ])('refuses %j before the run', async (postgis, message) => {
    const error = await plan(copying({ stdin: {} }, { postgis }), '.', { offline: true }).catch(
      (caught) => caught,
    );
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('hunter2');
  });

  it('refuses to write a table that a source reads, or that another sink writes', async () => {
    const planned = (topology) => plan(topology, '.', { offline: true });
    const sink = { postgis: { url, table: 'public.t' } };
    await expect(planned(copying({ postgis: { url, table: 't' } }, sink))).rejects.toThrow(
      'the table public.t at 127.0.0.1:1/gis, which source `input` reads',
    );
    await expect(planned(copying({ stdin: {} }, sink, [], { deadLetters: sink }))).rejects.toThrow(
      'which sink `out` writes',
    );
  });

  it('refuses a column that has the name of a system column', async () => {
    const topology = copying({ stdin: {}, schema: { xmin: 'double' } }, { postgis: { url, table: 't' } });
    await expect(plan(topology, '.', { offline: true })).rejects.toThrow(
      /`xmin` is one that PostgreSQL keeps/,
    );
  });
});

describe.skipIf(!hasPostgis)('PostGIS', () => {
  let db;
  beforeAll(async () => void (db = await startPostgis()));
  afterAll(() => db?.stop());
  const at = (table, more) => ({ postgis: { url: db.url, table, ...more } });
  const select = async (text) => (await db.query({ text, rowMode: 'array' })).rows;
  const input = (records) => folderWith({ 'in.jsonl': jsonl(records) });
  const file = (more) => ({ file: 'in.jsonl', ...more });
  const countBy = (...by) => [{ aggregate: { by, fields: { n: 'count(*)' } } }];

  describe('as a sink', () => {
    it('makes a table with a typed geometry, its SRID, a key and a spatial index', async () => {
      const folder = input([{ id: 1, at: '2013-01-13T04:00:00Z', geom: 'POINT (1 2)' }]);
      await runForReal(copying(file({ schema: { geom: 'point' } }), at('made')), folder);
      expect(
        await select("select type, srid, coord_dimension from geometry_columns where f_table_name = 'made'"),
      ).toEqual([['POINT', 4326, 2]]);
      const indexes = (await select("select indexdef from pg_indexes where tablename = 'made'")).join();
      expect(indexes).toMatch(/UNIQUE .*\(_id\)/);
      expect(indexes).toMatch(/gist \(geom\)/);
      expect(
        await select('select pg_typeof(id)::text, pg_typeof(at)::text, st_astext(geom) from made'),
      ).toEqual([['bigint', 'timestamp with time zone', 'POINT(1 2)']]);
    });

    it('keeps names and values as text', async () => {
      const [column, value] = ['a"; drop table made; --', "'); drop table made; --"];
      const table = '"x.y""; drop table made; --"';
      const folder = input([{ [column]: value, _id: 'mine' }]);
      await runForReal(copying(file(), at(table)), folder);
      expect(await rowsOf(at(table), folder)).toEqual([{ [column]: value, _id: 'mine' }]);
      expect(await select(`select _id_ from ${table}`)).toEqual([['1']]);
    });

    it('keeps what JSON cannot: NaN, infinities, minus zero and far dates', async () => {
      const text = 'id,x,at\n1,NaN,-62198755200001\n2,Infinity,253402300800000\n3,-0.0,-62135596800001\n';
      const folder = folderWith({ 'in.csv': text });
      const source = { file: 'in.csv', schema: { x: 'double', at: 'date' } };
      await runForReal(copying(source, at('extremes')), folder);
      expect(byId(await rowsOf(at('extremes'), folder))).toEqual(await rowsOf(source, folder));
    });

    it('widens a column of its own for a fraction that comes after the sample', async () => {
      const folder = folderWith({ 'a.csv': 'n\n9007199254740993\n', 'b.csv': 'n\n0.5\n' });
      await runForReal(copying({ file: '*.csv' }, at('widened')), folder);
      expect(await select('select n from widened')).toEqual([['9007199254740993'], ['0.5']]);
    });

    it('says all that is wrong with an existing table', async () => {
      await db.query('create table misfit (id boolean, geom geometry(Polygon, 4326))');
      const folder = input([{ id: 1, name: 'a', geom: 'POINT (1 2)' }]);
      await expect(
        runForReal(copying(file({ schema: { geom: 'point' } }), at('misfit')), folder),
      ).rejects.toThrow(
        /`id` is boolean.*no column `name`, which would be text.*`geom` is geometry\(Polygon,4326\)/,
      );
      await db.query('create table unkeyed (name text, n bigint)');
      await expect(runForReal(copying(file(), at('unkeyed'), countBy('name')), folder)).rejects.toThrow(
        /unique index on \(name\)/,
      );
    });

    it("fits rows to an existing table's letter case, SRID and multi-geometry", async () => {
      await db.query(
        'create table theirs (fid serial primary key, name varchar(9), geom geometry(MultiPoint, 3857))',
      );
      await runForReal(
        copying(file({ schema: { geom: 'point' } }), at('theirs')),
        input([{ Name: 'a', geom: 'POINT (1 2)' }]),
      );
      expect(await select('select name, st_astext(st_transform(geom, 4326), 6) from theirs')).toEqual([
        ['a', 'MULTIPOINT((1 2))'],
      ]);
    });

    it('upserts by a key that is hidden, null or a geometry, and by the unique index of a table of yours', async () => {
      const records = [
        { k: 'a', g: 'POINT (1 2)' },
        { k: null, g: null },
        { k: null, g: null },
      ];
      await db.query('create table natural_key (k text primary key, n int, note text)');
      await db.query("insert into natural_key values ('a', 9, 'kept')");
      for (const extra of [[], records]) {
        const [folder, source] = [
          input([...records, ...extra]),
          file({ schema: { k: 'string', g: 'point' } }),
        ];
        await runForReal(
          copying(source, at('hidden_key'), [...countBy('k', 'g'), { select: ['n'] }]),
          folder,
        );
        const { counts } = await runForReal(copying(source, at('natural_key'), countBy('k')), folder);
        expect(counts.out).toMatchObject({ in: 2, out: 1, rejected: 1 });
      }
      expect(await select('select n from hidden_key order by 1')).toEqual([['2'], ['4']]);
      expect(await select('select * from natural_key')).toEqual([['a', 2, 'kept']]);
    });

    it('keeps every row that an extension makes of one aggregate', async () => {
      const folder = input([{ k: 'a' }]);
      const step = "{ inputs: {}, outputs: { i: 'int' }, state: false, run: () => [{ i: 1 }, { i: 2 }] }";
      folder.write('twice.mjs', `export const steps = { twice: () => (${step}) };`);
      const steps = [...countBy('k'), { twice: {} }];
      folder.write('job.yaml', copying(file(), at('repeated'), steps, { extensions: ['twice.mjs'] }));
      await startJob(folder).ends(0);
      expect(await select('select i from repeated order by 1')).toEqual([[1], [2]]);
    });

    it('makes each refused row a dead letter once, through crashes, and writes the rest', async () => {
      await db.query(
        'create table picky (id bigint unique deferrable initially deferred check (id % 10 <> 3), note text)',
      );
      const chunk = (n) =>
        jsonl(range(20, (i) => ({ id: 20 * n + (i === 9 ? 8 : i), note: i === 15 ? 'a\0b' : 'ok' })));
      const folder = folderWith({
        ...Object.fromEntries(range(6, (n) => [`in/${n}.jsonl`, chunk(n)])),
        'job.yaml': copying({ file: 'in/*.jsonl' }, at('picky'), [], { deadLetters: { file: 'dead.jsonl' } }),
      });
      for (const step of ['append', 'commit', 'the end'])
        await startJob(folder, { fault: `SIGKILL at ${step}` }).ends('SIGKILL');
      const { summary } = await startJob(folder).ends(0);
      const dead = jsonLines(folder.read('dead.jsonl'));
      expect(dead.map(({ values }) => values.id)).toEqual(
        range(6, (n) => [3, 8, 13, 15].map((i) => 20 * n + i)).flat(),
      );
      expect(dead[0]).toMatchObject({ from: 'out', reason: expect.stringContaining('picky_id_check') });
      expect(summary).toMatchObject({ read: 120, written: 96, rejected: 24 });
      expect(await select('select count(*) from picky')).toEqual([['96']]);
    });

    it('never appends a finished job twice, unless its table has gone', async () => {
      const [folder, checkpoints] = [input([{ id: 1 }]), memoryCheckpoints()];
      const run = () => runForReal(copying(file(), at('once')), folder, { checkpoints });
      await run();
      expect((await run()).status).toBe('up to date');
      folder.write('in.jsonl', jsonl([{ id: 1 }, { id: 2 }]));
      await expect(run()).rejects.toThrow(/would add all its rows.*`geoweir reset`/);
      await db.query('drop table once');
      await run();
      expect(await select('select id from once order by 1')).toEqual([['1'], ['2']]);
    });

    it('with replace, leaves only the rows of the last run, though they be none', async () => {
      const [folder, checkpoints] = [input([{ id: 1 }, { id: 2 }]), memoryCheckpoints()];
      for (const [where, left] of [
        ['true', 2],
        ['id > 1', 1],
        ['false', 0],
      ]) {
        await runForReal(copying(file({ where }), at('replaced', { replace: true })), folder, {
          checkpoints,
        });
        expect(await select('select * from replaced')).toHaveLength(left);
      }
    });

    it('shuts out a process of an earlier run', async () => {
      const folder = input([{ k: 'a' }]);
      folder.write('job.yaml', copying(file(), at('newest'), countBy('k')));
      const stale = startJob(folder, { fault: 'SIGSTOP at append' });
      await stale.freezes();
      await runForReal(copying(file(), at('newest'), countBy('k')), input([{ k: 'a' }, { k: 'a' }]));
      stale.child.kill('SIGCONT');
      expect((await stale.ends(1)).stderr).toContain('STALE_WRITER');
      expect(await select('select n from newest')).toEqual([['2']]);
    });

    it('reads no further while the server is away, stops on SIGTERM, and loses nothing', async () => {
      const folder = folderWith({ 'job.yaml': copying({ file: 'in/*.jsonl' }, at('held')) });
      range(10, (n) => folder.write(`in/${n}.jsonl`, jsonl(range(100, (i) => ({ id: 100 * n + i })))));
      const job = startJob(folder, { fault: 'SIGSTOP at append', flags: ['--http', '0'] });
      await job.freezes();
      await db.halt();
      try {
        job.child.kill('SIGCONT');
        await until(async () => (await job.readiness()).startsWith('503 waiting for PostGIS'));
        expect(await job.get('/metrics')).toMatch(/rows_in_total{[^}]*"input"[^}]*} 100\n/);
        job.child.kill('SIGTERM');
        expect((await job.ends(1)).stderr).toMatch(/Waiting for PostGIS.*Nothing is lost/s);
      } finally {
        await db.resume();
      }
      await startJob(folder).ends(0);
      expect(await select('select count(*), count(distinct id) from held')).toEqual([['1000', '1000']]);
    });

    it('stops at its last checkpoint when the disk of the server is full', async () => {
      await db.query(`create table cramped (id bigint);
        create function no_room() returns trigger language plpgsql as $$ begin raise disk_full; end $$;
        create trigger no_room before insert on cramped for each row execute function no_room()`);
      const [folder, checkpoints] = [input([{ id: 1 }]), memoryCheckpoints()];
      const run = () => runForReal(copying(file(), at('cramped')), folder, { checkpoints });
      await expect(run()).rejects.toThrow(/disk_full/);
      await db.query('drop trigger no_room on cramped');
      expect((await run()).counts.out).toMatchObject({ in: 1, out: 1 });
      expect(await select('select id from cramped')).toEqual([['1']]);
    });

    it('fails at once for a wrong user, and keeps the password out of the log', async () => {
      const url = db.url.replace('postgres@', 'nobody:hunter2secret@');
      const { status, stderr } = await geoweir(['load', 'in.jsonl', '--to', `${url}#t`], {
        cwd: input([{ id: 1 }]).path,
      });
      expect([status, stderr]).toEqual([1, expect.stringMatching(/nobody.* does not exist/)]);
      expect(stderr).not.toContain('hunter2');
    });

    it('fails at once for a certificate file that is missing, and waits for a socket that is', async () => {
      const folder = input([{ id: 1 }]);
      const url = `${db.url}?sslmode=verify-full&sslrootcert=${folder.at('ca.pem')}`;
      await expect(runForReal(copying(file(), at('t', { url })), folder)).rejects.toThrow(/ca\.pem/);
      folder.write('job.yaml', copying(file(), at('t', { url: `postgres:///gis?host=${folder.path}` })));
      await startJob(folder).says(/Waiting for PostGIS/);
    });

    it('goes on from its checkpoint with another password', async () => {
      const folder = input([{ id: 1 }]);
      const topologyWith = (password) =>
        copying(file(), at('rotated', { url: db.url.replace('@', `:${password}@`) }));
      folder.write('job.yaml', topologyWith('old'));
      await startJob(folder, { fault: 'SIGKILL at append' }).ends('SIGKILL');
      folder.write('job.yaml', topologyWith('new'));
      await startJob(folder).ends(0);
      expect(await select('select id from rotated')).toEqual([['1']]);
    });

    it.skipIf(!hasPython)('writes a table that GeoPandas reads', async () => {
      const folder = input([{ name: 'é', geom: 'POLYGON ((0 0, 2 0, 2 2, 0 0))' }]);
      await runForReal(copying(file({ schema: { geom: 'polygon' } }), at('for_pandas')), folder);
      const script = `import geopandas, json, psycopg2
frame = geopandas.read_postgis('select * from for_pandas', psycopg2.connect('${db.url}'))
print(json.dumps([frame.crs.to_epsg(), frame.name[0], frame.geom[0].wkt]))`;
      expect(await runPython(script, folder)).toEqual([4326, 'é', 'POLYGON ((0 0, 2 0, 2 2, 0 0))']);
    });
  });

  describe('as a source', () => {
    it('reads the types of PostgreSQL, and makes a dead letter of what has no value here', async () => {
      await db.query(`create table kinds as select 1::smallint id, 1.5::real r, 12345678901234567.0::numeric whole,
        1.25::numeric(5,2) price, '2013-01-13 04:00:00.123999'::timestamp wall, '1969-12-31 23:59:59.9999Z'::timestamptz instant,
        '2013-01-13'::date as day, array[1, null] items, '{"a": 9007199254740993}'::jsonb doc, '1 day'::interval span,
        st_transform(st_point(1, 2, 4326), 3857) projected, st_point(3, 4)::geography ground`);
      await db.query(
        "insert into kinds (id, instant, projected) values (2, 'infinity', null), (3, null, 'CIRCULARSTRING(0 0, 1 1, 2 0)')",
      );
      const steps = [{ set: { projected: 'round(st_y(projected), 6)', ground: 'st_asText(ground)' } }];
      const { rows, dead } = await readAll(
        { ...at('kinds'), time: { zone: 'America/New_York' } },
        folderWith(),
        steps,
      );
      expect(rows).toEqual([
        {
          id: 1,
          r: 1.5,
          whole: 12345678901234567n,
          price: 1.25,
          wall: new Date('2013-01-13T09:00:00.123Z'),
          instant: new Date(-1),
          day: new Date('2013-01-13T05:00:00Z'),
          items: [1, null],
          doc: { a: 9007199254740993n },
          span: '1 day',
          projected: 2,
          ground: 'POINT (3 4)',
        },
      ]);
      expect(dead.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
        expect.stringMatching(/^2 instant: the date is infinite/),
        expect.stringMatching(/^3 projected: bad WKB/),
      ]);
    });

    it('asks only for the columns in use, and runs a query that cannot write', async () => {
      const query = 'select i as id, 1 / (i - i) as trap from generate_series(1, 3) i;';
      const source = { postgis: { url: db.url, query } };
      expect(await rowsOf(source, folderWith(), [{ select: ['id'] }])).toEqual([
        { id: 1 },
        { id: 2 },
        { id: 3 },
      ]);
      await db.query('create sequence counter');
      const writing = { postgis: { url: db.url, query: "select nextval('counter')" } };
      await expect(rowsOf(writing, folderWith())).rejects.toThrow(/read-only/);
    });

    const crashing = { crashEvery: 4, adapt: (planned) => ({ ...planned, checkpointEveryMs: 0 }) };

    it('resumes by its key, and without one starts again or refuses', async () => {
      await db.query(
        "create table many as select i % 7 a, 'k' || i b from generate_series(1, 20000) i; alter table many add primary key (a, b)",
      );
      const { rows, restarts } = await readAll(at('many'), folderWith(), [], crashing);
      expect(restarts).toBeGreaterThan(1);
      expect([rows.length, new Set(rows.map(({ b }) => b)).size]).toEqual([20000, 20000]);

      const keyless = { postgis: { url: db.url, query: 'select * from many' } };
      for (const [sink, status, message] of [
        [{ file: 'out.csv' }, 0, /Starting from the beginning.*has no key/],
        [at('copied'), 2, /has no key by which to go on/],
      ]) {
        const folder = folderWith({ 'job.yaml': copying(keyless, sink) });
        await startJob(folder, { fault: 'SIGKILL at commit' }).ends('SIGKILL');
        expect((await startJob(folder).ends(status)).stderr).toMatch(message);
      }
      await expect(rowsOf({ postgis: { ...keyless.postgis, key: 'a' } }, folderWith())).rejects.toThrow(
        /must be unique/,
      );
    });

    it('goes on after a restart of the server if it has a key, and says why not if it has none', async () => {
      await db.query('create table long_read as select generate_series(1, 20000) id');
      const restarting = (planned) => {
        const [partition] = planned.sources[0].connector.partitions;
        const { read } = partition;
        partition.read = async function* (...args) {
          let count = 0;
          for await (const records of read(...args)) {
            yield records;
            if (++count === 2) await db.halt().then(db.resume);
          }
        };
        return planned;
      };
      const rows = await rowsOf(at('long_read', { key: 'id' }), folderWith(), [], { adapt: restarting });
      expect(rows.map(({ id }) => id)).toEqual(range(20000, (i) => i + 1));
      await expect(rowsOf(at('long_read'), folderWith(), [], { adapt: restarting })).rejects.toThrow(
        /cut off after \d+ rows/,
      );
    });
  });

  it('load and sql take a table, and a store, by URL', async () => {
    const { path: cwd } = input(range(5, (id) => ({ id })));
    for (const [from, to] of [
      ['in.jsonl', `${db.url}#loaded`],
      [`${db.url}#loaded`, 'geoparquet:store'],
    ]) {
      const { status, stderr } = await geoweir(['load', from, '--to', to], { cwd });
      expect(status, stderr).toBe(0);
    }
    const tables = ['--table', `a=${db.url}#loaded`, '--table', 'b=geoparquet:store'];
    const query = 'select sum(a.id) n from a join b on a.id = b.id where a.id > 2';
    expect((await geoweir(['sql', query, ...tables, '--format', 'jsonl'], { cwd })).stdout).toBe('{"n":7}\n');
  });
});
