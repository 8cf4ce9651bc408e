import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith, geoweir } from '../support/cli.js';

const released = join(import.meta.dirname, 'released');
const read = (name) => readFileSync(join(released, name));
const reports = read('reports.jsonl').toString().split(/^/m);

async function rowsOf(input, files) {
  const state = folderWith(files).path;
  const { stdout, summary } = await geoweir(['run', join(released, 'job.yaml'), '--state-dir', state], {
    input,
  });
  expect(summary).toMatchObject({ status: 'finished', read: reports.length });
  return stdout;
}

it.each(readdirSync(released).filter((name) => name.endsWith('.log')))(
  'a job goes on from the state in %s',
  async (name) => {
    const printedBefore = read(name.replace('.log', '.jsonl')).toString();
    const printedAfter = await rowsOf(reports.slice(reports.length / 2).join(''), {
      'checkpoints.log': read(name),
    });
    const lines = (text) => text.split('\n').sort();
    expect(lines(printedBefore + printedAfter)).toEqual(lines(await rowsOf(reports.join(''))));
  },
);
