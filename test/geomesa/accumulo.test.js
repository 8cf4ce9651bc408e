import { expect, it } from 'vitest';
import { startAccumulo } from '../../scripts/accumulo/local-accumulo.js';
import { copying, rowsOf, runForReal } from '../stores/support/jobs.js';
import { folderWith } from '../support/cli.js';
import { describeTableStore } from './support/table-suite.js';

const accumulo = { name: 'Accumulo', start: startAccumulo, user: 'root' };

describeTableStore(accumulo, ({ server, at, read, write, point, cellsInJava }) => {
  it("changes a feature's label, and carries it to a copy", async () => {
    await write('relabelled', [point(1)], { label: "'user'" });
    await write('relabelled', [point(1)], { label: "'admin'" });
    await runForReal(copying(at('relabelled'), at('copied')), folderWith());
    for (const type of ['relabelled', 'copied'])
      expect((await cellsInJava(type)).flatMap(({ cells }) => cells.map((cell) => `${cell[4]}`))).toEqual(
        Array(3).fill('admin'),
      );
  });

  it('hides the attributes whose own labels are not met', async () => {
    const spec = ";geomesa.visibility.level='attribute',geomesa.indices.enabled='id'";
    await write('partly', [point(1)], { spec, label: "'admin,user,admin,user,user'" });
    expect(await read('partly', { visibility: { auths: 'user' } })).toMatchObject([
      { name: null, n: 1, speed: null },
    ]);
    expect(await read('partly')).toMatchObject([{ name: 'a', n: 1, speed: 1 }]);
  });

  it('names a wrong password, instance or authorization', async () => {
    const wrong = (from, to) =>
      rowsOf({ geomesa: { url: at('partly').geomesa.url.replace(from, to) } }, folderWith());
    await expect(wrong(server().password, 'guessed')).rejects.toThrow('the user or the password is wrong');
    await expect(wrong('/local/', '/locel/')).rejects.toThrow(
      'no Accumulo instance `locel`. Did you mean `local`?',
    );
    await expect(read('partly', { visibility: { auths: 'spy' } })).rejects.toThrow(
      'does not have all of `auths`',
    );
  });
});
