import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { folderWith, geoweir, jsonLines } from '../../support/cli.js';

const SHIPS = 'name,seen,lon,lat\nAda,2024-05-01T10:00:00Z,4,52\nBo,2024-05-02T10:00:00Z,5,53\n';

/**
 * Takes a file through `load` to a new type, and reads that with `sql`, with `load`, and with what `init` writes.
 * `flags` and `env` are for the run of that topology. Gives all that `init` wrote and said.
 */
export async function checkCommands(url, { flags = [], env } = {}) {
  const folder = folderWith({ 'ships.csv': SHIPS, 'jobs/.keep': '' });
  async function command(...args) {
    const outcome = await geoweir(args, { cwd: folder.path, env });
    expect(outcome.status, outcome.stderr).toBe(0);
    return outcome;
  }
  const namesIn = ({ stdout }) =>
    jsonLines(stdout)
      .map(({ name }) => name)
      .sort();
  await command('load', 'ships.csv', '--to', url);
  await command('load', url, '--to', 'geomesa-fs:copy#ships');
  const query = `select a.name from '${url}' a join 'geomesa-fs:copy#ships' b on a.__fid__ = b.__fid__`;
  expect(namesIn(await command('sql', query, '--format', 'jsonl'))).toEqual(['Ada', 'Bo']);

  // The file names the job, and jobs may share a Kafka cluster.
  const path = `jobs/${randomUUID()}.yaml`;
  const { stderr } = await command('init', url, '--output', path);
  expect(stderr).toContain('Event time is `seen`');
  expect(namesIn(await command('run', path, ...flags))).toEqual(['Ada', 'Bo']);
  return stderr + folder.read(path);
}
