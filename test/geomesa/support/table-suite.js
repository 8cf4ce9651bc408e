// What Geoweir must do with HBase and with Accumulo, on a real server of each.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { whyNoJars } from '../../../scripts/maven-jars.js';
import { typeIn } from '../../../src/datastores/geomesa/catalog.js';
import { idIn } from '../../../src/datastores/geomesa/indexes.js';
import { openTableStore } from '../../../src/datastores/geomesa/table-store.js';
import { parseGeoMesaUrl } from '../../../src/datastores/geomesa/url.js';
import { KryoFeatureReader } from '../../../src/formats/geomesa/kryo-features.js';
import { itConforms } from '../../stores/support/conformance.js';
import { copying, jsonl, readAll, rowsOf, runForReal } from '../../stores/support/jobs.js';
import { folderWith } from '../../support/cli.js';
import { memoryLog, plan } from '../../support/run-topology.js';
import { seed } from '../../support/seed.js';
import { hasShared } from '../../support/shared.js';
import { checkCommands } from './commands.js';
import { edgeCases, featureSchema, featureSpec } from './features.js';
import { dumpVersions, fixtureJson, readDump } from './fixtures.js';
import { checkTutorial } from './tutorials.js';

const idsOf = (rows) => rows.map((row) => row.__fid__).sort();
const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const point = (id, more) => ({
  __fid__: `f${id}`,
  name: 'a',
  n: id,
  speed: 1,
  dtg: id * 1000,
  geom: `POINT (${id % 170} 1)`,
  ...more,
});

/** `user` is the one that the server's URLs name. `more` declares tests that only this server needs. */
export function describeTableStore({ name, start, user }, more) {
  const kind = name.toLowerCase();
  const missing = whyNoJars(name);
  if (missing && process.env.CI) throw new Error(missing);

  describe.skipIf(missing)(name, () => {
    let server, store;
    beforeAll(async () => {
      server = await start();
      await server.ask('grant', user, 'user', 'admin');
      store = await openTableStore(parseGeoMesaUrl(server.urlOf('gm', 'any')), undefined, {
        log: memoryLog(),
      });
    }, 600_000);
    afterAll(() => {
      store?.close();
      return server?.stop();
    });

    const at = (type, catalog = 'gm') => ({ geomesa: { url: server.urlOf(catalog, type) } });
    const read = (type, settings = {}) => rowsOf({ ...at(type), ...settings }, folderWith());
    const planOf = (source, steps) => plan(copying(source, { stdout: {} }, steps), folderWith().path);
    function write(type, records, { schema = featureSchema(true), steps, adapt, ...settings } = {}) {
      const sink = { geomesa: { ...at(type).geomesa, ...settings } };
      return runForReal(
        copying({ file: 'in.jsonl', schema }, sink, steps),
        folderWith({ 'in.jsonl': jsonl(records) }),
        { adapt },
      );
    }
    async function described(type) {
      const catalog = await store.catalog();
      return store.describe(typeIn(catalog, type), catalog);
    }
    /** For each index, what the server's Java client finds in its table. */
    async function cellsInJava(type) {
      const found = [];
      for (const index of (await described(type)).indexes) {
        const cells = (await server.ask('cells', index.tables[0])).split(' ').filter(Boolean);
        found.push({
          index,
          cells: cells.map((cell) => cell.split(',').map((hex) => Buffer.from(hex, 'hex'))),
        });
      }
      return found;
    }

    it.skipIf(!hasShared).each(dumpVersions[kind])(
      "answers queries from GeoMesa's tables of %s",
      async (version) => {
        const { catalogTable, features } = fixtureJson(`expected/${kind}-${version}.json`);
        const renamed = (table) => `v${version.replace(/\W/g, '')}_${table}`;
        const restoring = [...readDump(kind, version)].map(async ([table, { families, cells }]) => {
          const namesTable = ({ row }) => table === catalogTable && row.includes('~table.');
          await store.createTable(renamed(table), families, []);
          await store.write(
            renamed(table),
            cells.map((cell) =>
              namesTable(cell) ? { ...cell, value: Buffer.from(renamed(cell.value)) } : cell,
            ),
          );
        });
        await Promise.all(restoring);
        const source = at(catalogTable, renamed(catalogTable));
        const found = (where) => readAll({ ...source, where }, folderWith());
        const sink = { geomesa: source.geomesa };
        const move = (steps) =>
          runForReal(
            copying({ file: 'in.jsonl', schema: { geom: 'geometry' } }, sink, steps),
            folderWith({ 'in.jsonl': '{"__fid__":"5","name":"moved","geom":"POINT (1 1)"}\n' }),
          );
        if (version.startsWith('1.')) {
          // These polygons reach beyond the world.
          const { rows, dead } = await found('true');
          expect(rows.length + dead.length).toBe(features.length);
          return expect(move()).rejects.toThrow('has the index attr 3, which Geoweir cannot keep up to date');
        }
        const ids = async (where) => idsOf((await found(where)).rows).join('');
        const box = 'st_intersects(geom, st_makeBBOX(-130, 45, -120, 50))';
        expect((await found('true')).rows.map((row) => row.name)).toEqual(features.map((each) => each.name));
        expect(await ids(box)).toBe('56789');
        expect(await ids(`${box} and dtg between '2015-01-01' and '2015-01-01T08:00:00Z'`)).toBe('567');
        expect(await ids("name in ('name3', 'name5')")).toBe('35');
        await move();
        expect([await ids(box), await ids("name = 'name5'"), await ids("name = 'moved'")]).toEqual([
          '6789',
          '',
          '5',
        ]);
      },
    );

    it.each([
      ['points', true, "geomesa.z3.interval='week'", 'join', ['attr', 'id', 'z2', 'z3']],
      [
        'lines',
        false,
        "geomesa.z3.interval='month',geomesa.z.splits='1'",
        'true',
        ['attr', 'id', 'xz2', 'xz3'],
      ],
    ])('gives the %s of a full scan through every index', async (type, isPoint, keys, index, names) => {
      const cases = edgeCases(seed);
      const schema = featureSchema(isPoint);
      await write(
        type,
        range(400, (id) => cases.feature(id, isPoint)),
        { schema, spec: featureSpec(isPoint, keys, index) },
      );
      const used = new Set();
      for (let left = 16; left > 0; left--) {
        const where = cases.filter();
        const [rows, planned] = [await read(type, { where }), await planOf({ ...at(type), where })];
        // No filter is pushed down through a `case`.
        expect(idsOf(rows), where).toEqual(
          idsOf(await read(type, { where: `case when ${where} then 1 else 0 end = 1` })),
        );
        used.add(
          /of the index (\w+)/.exec(planned.sources[0].source.details.at(-1))[1].replace('join', 'attr'),
        );
      }
      expect([...used].sort()).toEqual(names);
    });

    it("leaves one row for each feature in each index after upserts, as the server's own client finds", async () => {
      await write('moving', range(30, point), { spec: featureSpec(true, '') });
      await write(
        'moving',
        range(20, (id) => point(id, { name: id % 2 ? 'b' : null, geom: `POINT (-${id} -9)`, dtg: 1e12 })),
      );
      const rows = new Map((await read('moving')).map((row) => [row.__fid__, row.name]));
      expect([rows.size, rows.get('f0'), rows.get('f1'), rows.get('f20')]).toEqual([30, null, 'b', 'a']);
      const reader = new KryoFeatureReader((await described('moving')).type.attributes);
      const tables = await cellsInJava('moving');
      expect(tables).toHaveLength(6);
      for (const { index, cells } of tables) {
        const wanted = [...rows].filter(([, name]) => name !== null || index.attributes[0] !== 'name');
        expect(
          cells.map(([row, , , value]) => [idIn(index, row), reader.open(value).attribute(0)]).sort(),
        ).toEqual(wanted.sort());
      }
    });

    it('makes dead letters of the rows that GeoMesa would refuse, and refuses a type that it cannot keep', async () => {
      const bad = [{ geom: null }, { dtg: -1 }, { __fid__: null }].map((more, id) => point(id + 100, more));
      const { counts, log } = await write('picky', [point(1), point(1), ...bad]);
      expect(counts.out).toMatchObject({ out: 2, rejected: 3 });
      expect(JSON.stringify(log)).toMatch(/keeps only the last.*geom: a spatial index needs a geometry/);
      await expect(write('picky', [{ colour: 'red' }], { schema: {} })).rejects.toThrow(
        'has no attribute `colour`',
      );
      await expect(
        write('strange', [point(1)], { spec: ";geomesa.indices.enabled='id,s2'" }),
      ).rejects.toThrow('has the index s2');
      await expect(read('strange')).rejects.toThrow('There is no feature type `strange`');
    });

    it('takes the default date for event time only where a step needs one', async () => {
      await write('undated', [point(1), point(2, { dtg: null })], { spec: ";geomesa.indices.enabled='id'" });
      expect(await read('undated')).toHaveLength(2);
      const hourly = [{ aggregate: { window: { tumbling: '1 h' }, fields: { n: 'count(*)' } } }];
      const { rows, dead } = await readAll(at('undated'), folderWith(), hourly);
      expect([rows.map(({ n }) => n), dead.length]).toEqual([[1], 1]);
    });

    it('writes labels, and reads with the authorizations that it is given', async () => {
      const labels = ['', 'user', 'user&admin'];
      const records = labels.map((name, id) => point(id, { name }));
      await write('secret', records, { label: 'name' });
      await write(
        'secret',
        records.map((record) => ({ ...record, geom: 'POINT (9 9)' })),
        { label: 'name' },
      );
      const seen = async (auths) =>
        idsOf(
          await read('secret', {
            where: 'st_intersects(geom, st_makeBBOX(0, 0, 10, 10))',
            ...(auths && { visibility: { auths } }),
          }),
        ).join();
      expect([await seen([]), await seen(['user']), await seen()]).toEqual(['f0', 'f0,f1', 'f0,f1,f2']);
    });

    it('reads each feature once through a split, a restart of the server and a restart of its own', async () => {
      const records = range(12_000, (id) =>
        point(id, { __fid__: `${(id % 16).toString(16)}-${id}`, name: 'x'.repeat(1500) }),
      );
      const spec = ";geomesa.indices.enabled='id'";
      await write('large', records.slice(0, 6000), { spec });
      const [table] = (await described('large')).ids.tables;
      async function splitAt(id) {
        const regions = async () => (await store.patiently((client) => client.regionsOf(table))).length;
        const before = await regions();
        await server.ask('flush', table);
        await server.ask('split', table, Buffer.from(id).toString('hex'));
        await expect.poll(regions, { timeout: 100_000 }).toBe(before + 1);
      }
      // The writer knows the regions as they were before this split.
      let hasSplit = false;
      const splitting = (planned) => {
        const { sink } = planned.sinks[0];
        const open = async (context) => {
          const writer = await sink.open(context);
          const commit = writer.commit.bind(writer);
          writer.commit = async () => {
            const hadRows = writer.prepared !== undefined;
            await commit();
            if (hadRows && !hasSplit) await splitAt('e').then(() => (hasSplit = true));
          };
          writer.isDue = () => writer.rows.length > 2000;
          return writer;
        };
        planned.sinks[0].sink = { ...sink, open };
        return planned;
      };
      await write('large', records.slice(6000), { adapt: splitting });
      expect(hasSplit).toBe(true);

      const [{ connector, source }] = (await planOf(at('large'), [{ select: ['__fid__'] }])).sources;
      const found = [];
      let cursor;
      async function readOn(events) {
        for await (const records of connector.partitions[0].read(source.selection, cursor)) {
          found.push(...records.batch.rows().map(([id]) => id));
          cursor = records.cursor;
          if ((await events.shift()?.()) === 'stop') return;
        }
      }
      const restart = () => server.ask('halt').then(() => server.ask('resume'));
      await readOn([() => splitAt('3'), restart, undefined, undefined, () => 'stop']);
      expect(found.length).toBeLessThan(records.length);
      await readOn([]);
      expect(found.sort()).toEqual(idsOf(records));
    });

    it.skipIf(!hasShared)('runs a Spark tutorial from its tables, and writes the result back', () =>
      checkTutorial('gdelt-by-day', (type) => at(type), ";geomesa.indices.enabled='z2,id'"),
    );

    it('serves `load`, `sql` and `init`, which keeps a password to itself', async () => {
      const { password = 'no password' } = server;
      const said = await checkCommands(server.urlOf('gm', 'ships'), { env: { ACCUMULO_PASSWORD: password } });
      expect(said).not.toContain(password);
    });

    more({ server: () => server, at, read, write, point, cellsInJava });

    let jobs = 0;
    describe('as a sink', () =>
      itConforms({
        isHeldBack: true,
        isSlow: true,
        cannotHold: /POINT EMPTY/,
        open() {
          const stem = `job${++jobs}`;
          // That sample has null geometries and dates before 1970, which no spatial index takes.
          const specOf = (output) => (output === 'types' ? ";geomesa.indices.enabled='id'" : undefined);
          return {
            sink: (output) => ({ geomesa: { ...at(stem + output).geomesa, spec: specOf(output) } }),
            source: (output, schema) => ({
              ...at(stem + output),
              schema,
              ...(output === 'rows' && { where: 'st_intersects(geom, st_makeBBOX(-50, -1, 50, 30))' }),
            }),
            steps: (schema) => [{ select: Object.keys(schema) }],
            halt: () => server.ask('halt'),
            resume: () => server.ask('resume'),
          };
        },
      }));
  });
}
