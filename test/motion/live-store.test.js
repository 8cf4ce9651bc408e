import { describe, expect, it, onTestFinished } from 'vitest';
import { folderWith, jsonLines, start, until } from '../support/cli.js';
import { hasPostgis, startPostgis } from '../support/postgis.js';

describe.skipIf(!hasPostgis)('a PostGIS table with `refresh`', () => {
  it('shows an update to the records that follow it', async () => {
    const db = await startPostgis();
    onTestFinished(() => db.stop());
    await db.query('create table places (id int primary key, name text, geom geometry(Point, 4326))');
    await db.query("insert into places values (1, 'Old', 'SRID=4326;POINT (1 1)')");
    const steps = [{ join: { table: 'places', within: '1 m' } }, { select: ['places.name'] }];
    const folder = folderWith({
      'job.yaml': {
        version: 1,
        name: 'job',
        sources: { trips: { stdin: {}, format: 'jsonl', schema: { geom: 'point' } } },
        tables: { places: { postgis: { url: db.url, table: 'places' }, refresh: '100 ms' } },
        pipelines: { main: { from: 'trips', steps, to: 'out' } },
        sinks: { out: { stdout: { format: 'jsonl' } } },
      },
    });
    const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
    child.stdin.write('{"geom":"POINT (1 1)"}\n');
    await until(() => seen.stdout || child.exitCode);
    await db.query("update places set name = 'New'");
    await until(() => seen.stderr.includes('has changed') || child.exitCode);
    child.stdin.end('{"geom":"POINT (1 1)"}\n');
    const { status, stdout, stderr } = await done;
    expect(status, stderr).toBe(0);
    expect(jsonLines(stdout)).toEqual([{ name: 'Old' }, { name: 'New' }]);
    expect(stderr.match(/has changed/g)).toHaveLength(1);
  });
});
