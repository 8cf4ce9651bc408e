import { describe, expect, it } from 'vitest';
import { withoutPasswords } from '../../src/model/url-passwords.js';
import { folderWith, geoweir } from '../support/cli.js';
import { plan } from '../support/run-topology.js';

const URL = 'mysql://app:hunter2/secret@127.0.0.1:1/db';

describe('a password', () => {
  it.each([
    ['mysql://app:p@ss/w#rd@host/db', 'mysql://app:***@host/db'],
    ['There is no file redis:/:secret@host.', 'There is no file redis:/:***@host.'],
    ['app:secret@host/db', 'app:***@host/db'],
    [
      'jdbc:postgresql://host/db?user=app&password=secret&ssl=true',
      'jdbc:postgresql://host/db?user=app&password=***&ssl=true',
    ],
    ["PG:host=db password='a b' user=app", 'PG:host=db password=*** user=app'],
    ['job.yaml:3:5: see postgres://app@host:5432/db', 'job.yaml:3:5: see postgres://app@host:5432/db'],
  ])('in %s is hidden', (text, shown) => expect(withoutPasswords(text)).toBe(shown));

  it.each([
    [['load', URL, '--to', 'geoparquet:out']],
    [['load', 'in.csv', '--to', URL]],
    [['load', 'in.csv', '--to', `geoparquet:${URL}`]],
    [['sql', 'select * from t', '--table', `t=${URL}`]],
    [['sql', 'select * from t', '--table', 't=PG:host=db password=hunter2']],
    [['init', URL]],
    [['run', URL]],
    [['test', URL]],
    [[URL]],
    [['sql', 'select 1', `--url=${URL}`]],
  ])('is not printed by %j', async (args) => {
    const { status, stdout, stderr } = await geoweir(args, { cwd: folderWith({ 'in.csv': 'a\n1\n' }).path });
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/\S/);
    expect(stderr).not.toContain('hunter2');
  });

  const sound = {
    sources: { s: { stdin: {} } },
    pipelines: { p: { from: 's', to: 'o' } },
    sinks: { o: { stdout: {} } },
  };

  it.each([
    { sources: { s: { file: URL } } },
    { sources: { s: { geoparquet: URL } } },
    { sources: { s: { postgis: URL } } },
    { sources: { s: { wfs: { url: URL, type: 't' } } } },
    { sources: { s: { stdin: {}, format: URL } } },
    { sinks: { o: { file: `${URL}.csv` } } },
    { sinks: { o: { geoparquet: URL } } },
    { pipelines: { p: { from: URL, to: 'o' } } },
    { pipelines: { p: { from: 's', steps: [{ join: { table: URL, within: '1 m' } }], to: 'o' } } },
    { extensions: [URL] },
  ])('is not in the error for a topology with %j', async (part) => {
    const error = await plan({ ...sound, ...part }, folderWith().path, { offline: true }).catch(
      (caught) => caught,
    );
    expect(error.code).toBe('USAGE');
    expect(error.message).not.toContain('hunter2');
  });
});
