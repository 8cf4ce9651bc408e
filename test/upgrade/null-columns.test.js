import { describe, expect, it } from 'vitest';
import { builtRelease, hasRelease, releases } from '../../scripts/release.js';
import { copying } from '../stores/support/jobs.js';
import { startReceiver } from '../stores/support/receiver.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';

describe.each(releases)('a column that is all null in the first file, in state of release %s', (commit) => {
  it('keeps its type until the job ends', { skip: !hasRelease(commit), timeout: 600_000 }, async () => {
    // The webhook stops the first run at its first checkpoint that has rows.
    let isDown = true;
    const receiver = await startReceiver(() => (isDown ? [403] : undefined));
    const job = copying(
      { file: '*.csv' },
      { file: 'out.jsonl' },
      [{ aggregate: { by: ['fee'], fields: { n: 'count(*)' } } }],
      { checkpoint: { every: '1 ms' } },
    );
    job.pipelines.all = { from: 'input', to: 'hook' };
    job.sinks.hook = { webhook: { url: receiver.url } };
    const folder = folderWith({
      'job.yaml': job,
      'a.csv': 'id,fee\n1,\n',
      'b.csv': `id,fee\n${'2,9.5\n'.repeat(30_000)}`,
    });
    const run = (checkout) => geoweir(['run', 'job.yaml', '--threads', '1'], { cwd: folder.path, checkout });
    expect((await run(builtRelease(commit))).status).toBe(1);
    isDown = false;
    const { status, stderr } = await run();
    expect(status, stderr).toBe(0);
    expect(stderr).toContain('Resuming');
    expect(jsonLines(folder.read('out.jsonl'))).toEqual([
      { fee: null, n: 1 },
      { fee: '9.5', n: 30_000 },
    ]);
  });
});
