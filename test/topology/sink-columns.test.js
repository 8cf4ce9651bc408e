// The types and zones that a sink is given for nested values, and for columns that several pipelines share.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { documentIn } from '../live/support.js';
import { copying, jsonl, rowsOf, runForReal } from '../stores/support/jobs.js';
import { folderWith } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';

const files = {
  'in.jsonl': jsonl([
    { at: '2024-01-05 23:30:00', flat: 7, geom: 'POINT (1 1)', p: { speed: 9.5, count: 9, name: 'a' } },
    { at: '2024-01-05 23:40:00', flat: 8, geom: 'POINT (2 2)', p: { speed: 100.2, count: 10, name: 'b' } },
  ]),
};

/** Each of `parts` is a source's settings and what is selected from it. */
const sharing = (sink, ...parts) => ({
  version: 1,
  name: 'test',
  sources: Object.fromEntries(parts.map(([source], n) => [`in${n}`, { file: 'in.jsonl', ...source }])),
  pipelines: Object.fromEntries(
    parts.map(([, select], n) => [`part${n}`, { from: `in${n}`, steps: [{ select }], to: 'out' }]),
  ),
  sinks: { out: sink },
});

describe("a map's value", () => {
  const mapping = (v) =>
    copying({ file: 'in.jsonl' }, { map: { path: 'map.html', value: 'v' } }, [
      { select: { v, geom: 'geom' } },
    ]);

  it('may be a nested number', async () => {
    const folder = folderWith(files);
    await runForReal(mapping('p.speed'), folder);
    expect(JSON.stringify(documentIn(folder.read('map.html')))).toMatch(/[[,:]100\.2[\],]/);
  });

  it('is refused with advice where the input does not show its type', async () => {
    await expect(runForReal(mapping('p.other'), folderWith(files))).rejects.toThrow('cast(... as double)');
  });
});

describe('a shared column', () => {
  it.each([
    ['p.count', [9, 9.5, 10, 100.2]],
    ['flat', [7, 8, 9.5, 100.2]],
  ])('of nested decimals and %s holds numbers', async (other, expected) => {
    const folder = folderWith(files);
    await runForReal(sharing({ file: 'out.parquet' }, [{}, { v: 'p.speed' }], [{}, { v: other }]), folder);
    const rows = await rowsOf({ file: 'out.parquet' }, folder);
    expect(rows.map(({ v }) => v).sort((a, b) => a - b)).toEqual(expected);
  });
});

describe.skipIf(!hasPostgis)('a `timestamp` that pipelines share', () => {
  let postgis;
  beforeAll(async () => void (postgis = await startPostgis()), 60_000);
  afterAll(() => postgis?.stop());

  async function clocks(table, zones, expression = () => 'at') {
    await postgis.query(`create table ${table} (at timestamp)`);
    const parts = zones.map((zone) => [{ time: { field: 'at', zone } }, { at: expression(zone) }]);
    const { log } = await runForReal(
      sharing({ postgis: { url: postgis.url, table } }, ...parts),
      folderWith(files),
    );
    const { rows } = await postgis.query(
      `select distinct to_char(at, 'HH24') as hour from ${table} order by 1`,
    );
    return {
      hours: rows.map(({ hour }) => hour),
      isWarned: log.some((line) => line.includes('in the zones')),
    };
  }

  it('has the clock of their zone', async () => {
    expect(await clocks('alike', ['Asia/Tokyo', 'Asia/Tokyo'])).toEqual({ hours: ['23'], isWarned: false });
  });

  it("has UTC's clock where their zones differ, with a warning whose advice works", async () => {
    const zones = ['America/New_York', 'Asia/Tokyo'];
    expect(await clocks('mixed', zones)).toEqual({ hours: ['04', '14'], isWarned: true });
    const local = await clocks('advised', zones, (zone) => `from_utc_timestamp(at, '${zone}')`);
    expect(local).toEqual({ hours: ['23'], isWarned: false });
  });
});
