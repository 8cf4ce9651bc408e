import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { folderWith, geoweir, jsonLines, start } from '../support/cli.js';

const chicago = 'id,kind,geom\n1,theft,POINT (41.8 87.6)\n2,fraud,POINT (-87.6 41.8)\n';
const inBox = 'select * from chicago where st_contains(st_makeBBOX(0.0, 0.0, 90.0, 90.0), geom)';

async function sql(query, ...args) {
  const folder = folderWith({ 'chicago.csv': chicago, 'kinds.csv': 'kind,weight\ntheft,2\narson,9\n' });
  const tables = ['--table', 'chicago=chicago.csv', '--table', 'kinds=kinds.csv'];
  const result = await geoweir(['sql', query, ...tables, ...args], { cwd: folder.path });
  expect(readdirSync(folder.path)).toEqual(['chicago.csv', 'kinds.csv']);
  return result;
}

/** Feeds stdin for as long as the command lives. */
function withEndlessInput(query) {
  const running = start(['sql', query, '--table', 't=-', '--format', 'csv']);
  const { stdin } = running.child;
  const feed = () => stdin.write('1,2\n'.repeat(50_000), (error) => error || feed());
  stdin.write('a,b\n', feed);
  return running;
}

describe('geoweir sql', () => {
  it('prints a table, and leaves nothing behind', async () => {
    const { status, stdout, stderr } = await sql(inBox);
    expect([status, stderr]).toEqual([0, '']);
    expect(stdout).toBe('id  kind   geom\n--  -----  -----------------\n 1  theft  POINT (41.8 87.6)\n');
  });

  it('takes paths in `from`', async () => {
    const folder = folderWith({ 'chicago.csv': chicago, '2024.csv': 'kind,weight\ntheft,2\n' });
    const query = "select chicago.id, k.weight from 'chicago.csv' join '2024.csv' k using (kind)";
    const { stdout } = await geoweir(['sql', query, '--format', 'csv'], { cwd: folder.path });
    expect(stdout).toBe('id,weight\n1,2\n');
  });

  it('writes GeoJSON, and JSON Lines with WKT', async () => {
    expect(JSON.parse((await sql(inBox, '--format', 'geojson')).stdout)).toMatchObject({
      type: 'FeatureCollection',
      features: [
        { geometry: { type: 'Point', coordinates: [41.8, 87.6] }, properties: { id: 1, kind: 'theft' } },
      ],
    });
    expect(jsonLines((await sql(inBox, '--format', 'jsonl')).stdout)).toEqual([
      { id: 1, kind: 'theft', geom: 'POINT (41.8 87.6)' },
    ]);
  });

  it.each([
    ["select 1 + 1 as two, '${HOME}' as text", 'two,text\n2,${HOME}\n'],
    ['select count(*) n from chicago where id > 5', 'n\n0\n'],
    [
      'select kind, count(id) n from kinds left join chicago using (kind) group by 1 order by 1',
      'kind,n\narson,0\ntheft,1\n',
    ],
    [
      'with c as (select * from CHICAGO) select a.id, b.id from c a join c b on a.id < b.id',
      'id,b.id\n1,2\n',
    ],
    ["select k, id from (select 'fraud' k) left join chicago on k = kind", 'k,id\nfraud,2\n'],
  ])('answers `%s`', async (query, csv) => {
    const { stdout, stderr } = await sql(query, '--format', 'csv');
    expect([stdout.replaceAll('\r', ''), stderr]).toEqual([csv, '']);
  });

  it('explains a query in place of running it', async () => {
    expect((await sql('select id from chicago, kinds', '--explain')).stdout).toContain('warning: cross join');
  });

  it('marks the place of a mistake', async () => {
    expect(await sql('select id,\n  knid from chicago')).toMatchObject({
      status: 2,
      stderr: 'query:2:3: There is no column `knid`. Did you mean `kind`?\n    knid from chicago\n    ^\n',
    });
    expect((await sql('select * from trips')).stderr).toContain('Add `--table trips=PATH`.');
    expect(await sql('select * from t', '--table', 't=gone.csv')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--table t: There is no file'),
    });
  });

  it('says how many rows it could not use', async () => {
    const { status, stdout, stderr } = await sql(
      "select cast(if(id = 1, '7', kind) as int) n from chicago",
      '--format',
      'jsonl',
    );
    expect([status, jsonLines(stdout)]).toEqual([0, [{ n: 7 }]]);
    expect(stderr).toContain('leaves out 1 row');
  });

  it('stops reading at its limit', async () => {
    const { status, stdout } = await withEndlessInput('select sum(a) s from (select * from t limit 3)').done;
    expect([status, stdout.split(/\s+/)]).toEqual([0, ['s', '3', '']]);
  });

  it('ends quietly when its reader goes', async () => {
    const { child, done } = withEndlessInput('select * from t');
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await done).toMatchObject({ status: 0, stderr: '' });
  });
});
