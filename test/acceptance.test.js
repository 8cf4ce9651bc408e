import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { folderWith, geoweir, root } from './support/cli.js';
import { hasShared, sharedPath } from './support/shared.js';

const groups = ['engine', 'query', 'inputs', 'motion', 'feeds', 'tracks'];

describe.skipIf(!hasShared)('the acceptance topologies', () => {
  it.each(groups)('%s-* give the answers that other tools computed', async (group) => {
    const checked = promisify(execFile)('python3', [sharedPath('acceptance/check'), group], { cwd: root });
    const { stdout } = await checked.catch((failure) => failure);
    expect(stdout).toMatch(/^([1-9]\d*) of \1 topologies give the right answer$/m);
  });

  const run = (name) =>
    geoweir(['run', sharedPath(`acceptance/${name}.yaml`), '--state-dir', folderWith().path]);

  it('engine-hotspots reads 25,005 rows and rejects the one at latitude 404', async () => {
    const { summary, stderr } = await run('engine-hotspots');
    expect(summary).toMatchObject({ read: 25005, rejected: 1, late: 0 });
    expect(stderr).toContain('trip_data_2013-01.csv.gz:4294: geom: latitude 404.55759 is outside -90..90');
  });

  it('engine-zones-late finds 1,928 rows late', async () => {
    expect((await run('engine-zones-late')).summary).toMatchObject({ read: 10004, late: 1928 });
  });
});
