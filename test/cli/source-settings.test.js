import { describe, expect, it } from 'vitest';
import { copying, rowsOf } from '../stores/support/jobs.js';
import { folderWith, geoweir } from '../support/cli.js';

describe('`format` on a source that has none', () => {
  it.each([
    ['postgis', { url: 'postgres://127.0.0.1/gis', table: 'trips' }],
    ['wfs', { url: 'http://127.0.0.1/wfs', type: 'trips' }],
    ['ogcapi', { url: 'http://127.0.0.1/', collection: 'trips' }],
  ])('is warned of for %s', async (kind, settings) => {
    const folder = folderWith({ 'job.yaml': copying({ [kind]: settings, format: 'csv' }, { stdout: {} }) });
    const { status, stderr } = await geoweir(['check', 'job.yaml'], { cwd: folder.path });
    expect(stderr).toContain(`\`format\` does nothing for \`${kind}\``);
    expect(status).toBe(0);
  });
});

describe('a replay of times in seconds since 1970', () => {
  it.each([[[]], [['--time', 'TS']]])('writes their dates, with the flags %j', async (flags) => {
    const folder = folderWith({ 'in.csv': 'ts,lon,lat\n1704497400,1,1\n1704497460,2,2\n' });
    const args = ['load', 'in.csv', '--to', 'geoparquet:out', '--speed', '6000', ...flags];
    const { status, stderr } = await geoweir(args, { cwd: folder.path });
    expect(status, stderr).toBe(0);
    const rows = await rowsOf({ geoparquet: 'out' }, folder, [{ select: { s: 'unix_seconds(ts)' } }]);
    expect(rows.map(({ s }) => s).sort()).toEqual([1704497400, 1704497460]);
  });
});

it('`load` names --time-unit for times in microseconds, and writes their dates with it', async () => {
  const folder = folderWith({ 'in.csv': 'ts,lon,lat\n1704497400000000,1,1\n' });
  const load = (to, ...flags) =>
    geoweir(['load', 'in.csv', '--to', `geoparquet:${to}`, '--time', 'ts', ...flags], { cwd: folder.path });
  expect((await load('wrong')).stderr).toContain('--time-unit');
  expect((await load('out', '--time-unit', 'us')).stderr).not.toContain('--time-unit');
  const rows = await rowsOf({ geoparquet: 'out' }, folder, [{ select: { s: 'unix_seconds(ts)' } }]);
  expect(rows).toEqual([{ s: 1704497400 }]);
});
