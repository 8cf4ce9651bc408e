import { readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { folderWith, geoweir } from '../support/cli.js';
import { seed } from '../support/seed.js';

const topology = `
version: 1
name: killed
sources:
  reports:
    file: reports-*.csv
    fields: { geom: "st_point(lon, lat)" }
    time: { field: at, maxDelay: 50 s }
tables:
  places: { file: places.csv }
pipelines:
  near:
    from: reports
    steps: [{ join: { table: places, as: place, within: 20 km } }]
    to: pairs
  hourly:
    from: near
    steps:
      - aggregate: { window: { hopping: 1 h, every: 30 min }, by: [place.name], fields: { n: count(*), ids: count(distinct id) } }
      - top: { n: 2, by: n desc }
    to: busiest
  everyone:
    from: reports
    steps: [{ aggregate: { by: [id], fields: { geom: last(geom), n: count(*) } } }]
    to: latest
sinks:
  pairs: { file: out/pairs.csv.gz }
  busiest: { file: out/busiest.jsonl }
  latest: { file: out/latest.geojson }
deadLetters: { file: out/dead.jsonl }
checkpoint: { every: 1 ms }
`;

function simulatedJob() {
  const random = seededRandom(seed);
  const report = (i) =>
    `${random.below(3000)},${i * 1000 + random.below(60_000)},${random.below(1000) / 1000},${i % 997 ? random.below(1000) / 1000 : 99}`;
  const file = (from) =>
    ['id,at,lon,lat', ...Array.from({ length: 20_000 }, (_, i) => report(from + i))].join('\n');
  return folderWith({
    'job.yaml': topology,
    'places.csv': 'name,geom\na,POINT (0.2 0.2)\nb,POINT (0.5 0.5)\nc,POINT (0.6 0.6)\n',
    'reports-1.csv': file(20_000),
    'reports-2.csv': file(0),
    'reports-3.csv': file(40_000),
  });
}

const hook = ['--import', join(import.meta.dirname, '../support/kill-at-write.js')];
const run = (folder, killAt) =>
  geoweir(['run', 'job.yaml'], {
    cwd: folder.path,
    ...(killAt && { nodeArgs: hook, env: { KILL_AT: killAt } }),
  });

function outputs(folder) {
  const pairs = gunzipSync(readFileSync(folder.at('out/pairs.csv.gz'))).toString();
  return [
    pairs,
    ...['busiest.jsonl', 'latest.geojson', 'dead.jsonl'].map((name) => folder.read(`out/${name}`)),
  ];
}

async function undisturbed(folder) {
  const { summary } = await run(folder);
  const wanted = { files: outputs(folder), counts: summary.components };
  expect(summary).toMatchObject({ read: 60_000, rejected: 61 });
  expect(summary.late).toBeGreaterThan(0);
  return wanted;
}

const wipe = (folder) => ['out', '.geoweir'].forEach((name) => rmSync(folder.at(name), { recursive: true }));

async function expectSameEnd(folder, wanted) {
  const ended = await run(folder);
  expect(ended.status).toBe(0);
  expect(outputs(folder).map((text, i) => text === wanted.files[i])).toEqual([true, true, true, true]);
  expect(ended.summary.components).toEqual(wanted.counts);
  return ended;
}

describe('a job that is killed and run again', () => {
  it('leaves the very files and counts of an undisturbed run, for 24 seeded moments', async () => {
    const folder = simulatedJob();
    const wanted = await undisturbed(folder);
    const random = seededRandom(seed);
    // The most calls of each kind that a run from the start is sure to make.
    const kinds = {
      checkpointWrite: 12,
      checkpointSync: 12,
      snapshotRename: 2,
      outputWrite: 30,
      outputSync: 30,
      inputRead: 12,
    };
    const logs = [];
    for (let round = 0; round < 2; round++) {
      for (const [kind, most] of Object.entries(kinds)) {
        wipe(folder);
        const first = await run(folder, `${kind}:${1 + random.below(most)}`);
        // The second kill falls in the run that recovers from the first.
        const second = await run(
          folder,
          `${['checkpointWrite', 'outputWrite'][round]}:${1 + random.below(2)}`,
        );
        expect([kind, first.signal, second.signal]).toEqual([kind, 'SIGKILL', 'SIGKILL']);
        logs.push(second.stderr, (await expectSameEnd(folder, wanted)).stderr);
      }
    }
    expect(logs.join()).toContain('is torn');
    expect(logs.filter((log) => log.includes('Resuming')).length).toBeGreaterThan(10);
  }, 600_000);

  it('uses none of a corrupt checkpoint, and none whose output has been cut short', async () => {
    const folder = simulatedJob();
    const wanted = await undisturbed(folder);
    wipe(folder);
    await run(folder, 'checkpointSync:6');
    const bytes = readFileSync(folder.at('.geoweir/killed/checkpoints.log'));
    folder.write('.geoweir/killed/checkpoints.log', bytes.with(bytes.length >> 1, ~bytes[bytes.length >> 1]));
    expect((await expectSameEnd(folder, wanted)).stderr).toMatch(
      /damaged: .*checksum.*starting from the beginning/,
    );

    wipe(folder);
    await run(folder, 'checkpointSync:6');
    truncateSync(folder.at('out/pairs.csv.gz'), 100);
    expect((await expectSameEnd(folder, wanted)).stderr).toContain(
      'the output of sink `pairs` has changed or gone',
    );
  });

  it('is refused, with the difference, if its topology has changed, until it is reset', async () => {
    const folder = simulatedJob();
    await run(folder, 'checkpointSync:3');
    folder.write('job.yaml', topology.replace('hopping: 1 h', 'hopping: 2 h'));
    const refused = await run(folder);
    expect(refused.status).toBe(2);
    expect(refused.stderr).toMatch(
      /hourly\.aggregate was: aggregate hopping 1 h.*\n.*is now: aggregate hopping 2 h/,
    );
    await geoweir(['reset', 'job.yaml'], { cwd: folder.path, input: 'n\n' });
    expect((await run(folder)).status).toBe(2);
    await geoweir(['reset', 'job.yaml'], { cwd: folder.path, input: 'y\n' });
    expect((await run(folder)).summary).toMatchObject({ status: 'finished', read: 60_000 });
  });
});
