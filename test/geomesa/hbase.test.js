import { expect, it } from 'vitest';
import { startHBase } from '../../scripts/hbase/local-hbase.js';
import { describeTableStore } from './support/table-suite.js';

describeTableStore({ name: 'HBase', start: startHBase, user: 'app' }, ({ read, write, point }) => {
  it('stops before it leaves a feature under two labels, and at a label that is not defined', async () => {
    await write('relabelled', [point(1)], { label: "'user'" });
    await expect(write('relabelled', [point(1, { n: 7 })], { label: "'admin'" })).rejects.toThrow(
      'The feature "f1" of `relabelled` has another label in HBase',
    );
    await expect(write('relabelled', [point(2)], { label: "'unheard'" })).rejects.toThrow(/refused.*unheard/);
    expect(await read('relabelled')).toMatchObject([{ n: 1 }]);
  });
});
