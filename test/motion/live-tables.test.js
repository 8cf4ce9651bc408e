import { renameSync, rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { folderWith, jsonLines, start, until } from '../support/cli.js';

it('a table with `refresh` takes each good version of its file, and keeps the last through bad ones', async () => {
  const folder = folderWith({
    'places.csv': 'name,geom\nOld,POINT (1 1)\n',
    'job.yaml': {
      version: 1,
      name: 'job',
      sources: { trips: { stdin: {}, format: 'jsonl', schema: { geom: 'point' } } },
      tables: { places: { file: 'places.csv', schema: { geom: 'point' }, refresh: '30 ms' } },
      pipelines: {
        main: {
          from: 'trips',
          steps: [{ join: { table: 'places', within: '1 m', type: 'left' } }, { select: ['places.name'] }],
          to: 'out',
        },
      },
      sinks: { out: { stdout: { format: 'jsonl' } } },
      deadLetters: { file: 'dead.jsonl' },
      checkpoint: { every: '20 ms' },
    },
  });
  const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
  const ask = async () => {
    const asked = jsonLines(seen.stdout).length;
    child.stdin.write('{"geom":"POINT (1 1)"}\n');
    return (await until(() => jsonLines(seen.stdout)[asked] ?? (child.exitCode && { name: seen.stderr })))
      .name;
  };
  const replace = async (content, said) => {
    const from = seen.stderr.length;
    if (content === undefined) rmSync(folder.at('places.csv'));
    else {
      folder.write('next', content);
      renameSync(folder.at('next'), folder.at('places.csv'));
    }
    await until(() => seen.stderr.includes(said, from) || child.exitCode);
    return ask();
  };

  expect(await ask()).toBe('Old');
  expect(await replace('geom,name\nPOINT (1 1),New\nPOINT (2 2),Far\nnowhere,Bad\n', 'now has 2 rows')).toBe(
    'New',
  );
  expect(await replace(undefined, 'There is no file')).toBe('New');
  expect(await replace('', 'the file is empty')).toBe('New');
  expect(await replace('name,geom\nA,nowhere\n', 'most of its records fail')).toBe('New');
  expect(await replace('title,geom\nA,POINT (1 1)\n', 'name')).toBe('New');
  expect(await replace('name,geom\n', 'now has 0 rows')).toBe(null);
  child.stdin.end();
  expect((await done).status).toBe(0);
  expect(jsonLines(folder.read('dead.jsonl'))).toMatchObject([{ from: 'places', line: 4 }]);
});

it('fences that are empty at the start take effect when they come, and the log names the columns left null', async () => {
  const folder = folderWith({
    'zones.geojson': '{"type":"FeatureCollection","features":[]}',
    'job.yaml': {
      version: 1,
      name: 'job',
      sources: {
        ships: { stdin: {}, format: 'jsonl', schema: { at: 'date', geom: 'point' }, time: { field: 'at' } },
      },
      tables: {
        zones: { file: 'zones.geojson', schema: { geom: 'geometry', kind: 'string' }, refresh: '30 ms' },
      },
      pipelines: {
        main: {
          from: 'ships',
          steps: [
            { geofence: { table: 'zones', key: '1', id: 'name', within: '1 m' } },
            { select: ['event', 'zones.kind', 'zones.name'] },
          ],
          to: 'out',
        },
      },
      sinks: { out: { stdout: { format: 'jsonl' } } },
    },
  });
  const { child, seen, done } = start(['run', 'job.yaml'], { cwd: folder.path });
  child.stdin.write('not json\n');
  await until(() => seen.stderr.includes('rejected') || child.exitCode);
  const geometry = { type: 'Point', coordinates: [1, 1] };
  const features = [{ type: 'Feature', geometry, properties: { name: 'A', kind: 'buoy' } }];
  folder.write('next', JSON.stringify({ type: 'FeatureCollection', features }));
  renameSync(folder.at('next'), folder.at('zones.geojson'));
  await until(() => seen.stderr.includes('has changed') || child.exitCode);
  child.stdin.end('{"at":0,"geom":"POINT (1 1)"}\n');
  const { stdout, stderr } = await done;
  expect(jsonLines(stdout), stderr).toEqual([{ event: 'enter', kind: 'buoy', name: null }]);
  expect(stderr).toContain('these columns read as null: `name`.');
});
