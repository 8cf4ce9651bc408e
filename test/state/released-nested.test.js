import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import avro from 'avsc';
import { expect, it } from 'vitest';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';

const read = (name) => readFileSync(join(import.meta.dirname, 'released-nested', name));
const reports = read('reports.jsonl').toString().split(/^/m);

async function run(names, input) {
  const folder = folderWith(Object.fromEntries(names.map((name) => [name, read(name)])));
  const ran = await geoweir(['run', folder.at('job.yaml'), '--state-dir', folder.path], {
    input: input.join(''),
  });
  expect(ran.summary).toMatchObject({ status: 'finished', read: reports.length });
  const records = await avro.createFileDecoder(folder.at('speeds.avro')).toArray();
  return { lines: jsonLines(ran.stdout), speeds: records.map(({ speed }) => speed), stderr: ran.stderr };
}

it('a new job writes nested numbers as numbers, also where a column has one type', async () => {
  const { lines, speeds } = await run(['job.yaml'], reports);
  expect(lines).toEqual([
    { line: 5, stops: 5, fastest: 100.2, total: 136.7, speeds: 3 },
    { line: 7, stops: 3, fastest: 30, total: 54, speeds: 3 },
    { line: 9, stops: 1, fastest: 1.5, total: 1.5, speeds: 1 },
  ]);
  expect(speeds).toEqual([9.5, 20, 8, 30, 9.5, 100.2, 4, 9.5, 1.5]);
});

it('state that holds nested numbers as text joins up with the numbers that follow', async () => {
  const { lines, speeds, stderr } = await run(
    ['job.yaml', 'checkpoints.log', 'speeds.avro'],
    reports.slice(6),
  );
  expect(lines.map((row) => Object.values(row).map(Number)).sort()).toEqual([
    [5, 5, 100.2, 136.7, 3],
    [7, 3, 30, 54, 3],
    [9, 1, 1.5, 1.5, 1],
  ]);
  // The file's header says text, so the job goes on with text.
  expect(speeds).toEqual(['9.5', '20', '8', '30', '9.5', '100.2', '4', '9.5', '1.5']);
  expect(stderr).toContain('is given the numbers of `speed` as text');
});
