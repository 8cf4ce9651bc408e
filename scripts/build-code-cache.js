// Saves V8's bytecode for the command. V8 compiles a function when it is first called, so a small job is run first.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const files = {
  'reports.csv': 'name,at,lon,lat,speed\nheron,2024-01-01 10:00:00,4.89,52.37,3\n',
  'places.csv': 'id,geom\n1,POINT (4.89 52.37)\n',
  'job.yaml': `
version: 1
name: warm-up
sources:
  reports:
    file: reports.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 1 min }
tables:
  places: { file: places.csv }
pipelines:
  main:
    from: reports
    steps:
      - where: speed > 0
      - join: { table: places, as: place, within: 50 m }
      - aggregate:
          window: { tumbling: 1 h }
          by: { id: place.id }
          fields: { reports: count(*) }
      - top: { n: 1, by: reports desc }
      - select: [id, reports]
    to: [shown, saved]
sinks:
  shown: { stdout: { format: csv } }
  saved: { file: counts.jsonl }
`,
};

export function buildCodeCache(root) {
  const folder = mkdtempSync(join(tmpdir(), 'geoweir-build-'));
  // The cache is for V8's own flags, which are what each thread starts with.
  const saver = `
    require('node:v8').setFlagsFromString = () => undefined;
    const launch = require(${JSON.stringify(join(root, 'dist/cli/launch.cjs'))});
    process.on('exit', () => require('node:fs').writeFileSync(launch.cachePath, launch.script.createCachedData()));`;
  try {
    for (const [name, text] of Object.entries({ ...files, 'save.cjs': saver }))
      writeFileSync(join(folder, name), text);
    execFileSync(process.execPath, ['save.cjs', 'run', 'job.yaml'], { cwd: folder, stdio: 'pipe' });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
