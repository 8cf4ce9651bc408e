import { expect, it } from 'vitest';
import { folderWith, geoweir } from '../support/cli.js';
import { onePipeline } from '../support/pipeline.js';

it.each([
  ['run trips.csv', '`geoweir init` writes one'],
  ['check other.test.yaml', 'Run them with `geoweir test`'],
  ['test job.yaml', 'Write them in job.test.yaml'],
  ['init job.yaml', 'use --output'],
])('`geoweir %s` says what it takes the file for, and what to do', async (command, advice) => {
  const folder = folderWith({
    'trips.csv': 'lon,lat\n1,2\n',
    'job.yaml': onePipeline([]),
    'other.test.yaml': { version: 1, tests: [] },
  });
  expect(await geoweir(command.split(' '), { cwd: folder.path })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(advice),
  });
});
