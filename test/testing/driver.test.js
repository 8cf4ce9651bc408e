import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { testDriver } from '../../src/index.js';
import { unmatched } from '../../src/testing/expected-rows.js';
import { TestFile } from '../../src/testing/test-file.js';
import { folderWith, geoweir } from '../support/cli.js';

const at = (minute) => new Date(Date.UTC(2024, 4, 1, 8, minute));
const ping = (minute, id = 'a') => ({ id, at: at(minute) });
const counting = { aggregate: { window: { tumbling: '10 min' }, by: ['id'], fields: { n: 'count(*)' } } };

function topology({ source, time, steps = [counting], ...rest } = {}) {
  return {
    version: 1,
    name: 'tested',
    kafka: { brokers: 'localhost:9092' },
    sources: {
      pings: source ?? {
        kafka: { topic: 'pings' },
        schema: { id: 'string', at: 'date', geom: 'point' },
        time: { field: 'at', maxDelay: '1 min', ...time },
      },
    },
    pipelines: { main: { from: 'pings', steps, to: 'out' } },
    sinks: { out: { kafka: { topic: 'out' } } },
    ...rest,
  };
}

const start = (settings, options) => testDriver(folderWith({ 'job.yaml': settings }).at('job.yaml'), options);
const counts = (job) => job.rows('out').map(({ id, n }) => `${id} ${n}`);

describe('the test driver', () => {
  it('holds a window open until every partition has passed its end, through a restart', async () => {
    const job = await start(topology(), { partitions: 2 });
    await job.send('pings', [ping(1), ping(2), ping(20)]);
    expect(job.rows('out')).toEqual([]);
    await job.restart();
    await job.send('pings', [ping(3), ping(11)], { partition: 1 });
    expect(job.rows('out')).toEqual([{ window_start: at(0), window_end: at(10), id: 'a', n: 3 }]);
    expect(job.deadLetters()).toEqual([]);
  });

  it('stops waiting for a partition when the clock has made it idle, and not before', async () => {
    const job = await start(topology(), { partitions: 2 });
    await job.wait('30 s');
    await job.send('pings', [ping(1), ping(20)]);
    await job.wait('29 s');
    expect(counts(job)).toEqual([]);
    await job.wait('1 s');
    expect(counts(job)).toEqual(['a 1']);
  });

  it('lets event time run on with its clock from the moment that all are idle', async () => {
    const job = await start(topology({ time: { whenIdle: 'advance' } }));
    await job.send('pings', [ping(6)]);
    await job.wait('359 s');
    expect(counts(job)).toEqual([]);
    await job.wait('1 s');
    expect(counts(job)).toEqual(['a 1']);
  });

  it('judges records by its own clock, and reads text as messages', async () => {
    const job = await start(topology(), { clock: at(0) });
    await job.send('pings', [ping(61), JSON.stringify(ping(5)), '{"id":', { at: 'soon' }, ping(3)]);
    expect(job.deadLetters()).toMatchObject([
      { offset: 0, reason: expect.stringContaining('ahead of the clock') },
      { offset: 2, kind: 'rejected', raw: '{"id":' },
      { offset: 3, reason: expect.stringContaining('soon') },
      { offset: 4, kind: 'late', raw: JSON.stringify(ping(3)) },
    ]);
    await job.end();
    expect(counts(job)).toEqual(['a 1']);
  });

  it('shows the rows that stand after updates and withdrawals', async () => {
    const steps = [{ aggregate: { by: ['id'], fields: { n: 'count(*)' } } }, { top: { n: 1, by: 'n desc' } }];
    const job = await start(topology({ steps }));
    await job.send('pings', [ping(1, 'a')]);
    expect(counts(job)).toEqual(['a 1']);
    await job.send('pings', [ping(2, 'b'), ping(3, 'b')]);
    expect(counts(job)).toEqual(['b 2']);
  });

  it('takes the rows of a table in a topic, and their changes', async () => {
    const settings = topology({
      tables: { places: { kafka: { topic: 'places' }, schema: { name: 'string', geom: 'point' } } },
      steps: [{ join: { table: 'places', as: 'p', within: '1 m' } }, { select: ['p.name'] }],
    });
    await expect(start(settings)).rejects.toThrow('cannot read table `places`');
    const geom = { type: 'Point', coordinates: [1, 2] };
    const job = await start(settings, { tables: { places: [{ name: 'old', geom }] } });
    await job.send('pings', [{ ...ping(1), geom }]);
    await job.setTable('places', [{ name: 'new', geom: 'POINT (1 2)' }]);
    await job.send('pings', [{ ...ping(2), geom }]);
    expect(job.rows('out')).toEqual([{ name: 'old' }, { name: 'new' }]);
  });

  it("takes a file's columns from the file or from samples, keeps longs whole, and writes nothing", async () => {
    const settings = topology({ source: { file: 'in.csv' }, steps: [], sinks: { out: { file: 'out.csv' } } });
    const folder = folderWith({ 'job.yaml': settings, 'in.csv': 'id\n1\n' });
    const job = await testDriver(folder.at('job.yaml'));
    await job.send('pings', [{ id: 2n ** 60n + 1n }]);
    await job.end();
    expect(job.rows('out')).toEqual([{ id: 2n ** 60n + 1n }]);
    expect(existsSync(folder.at('out.csv'))).toBe(false);
    const sampled = await start(settings, { samples: { pings: [{ code: '007' }] } });
    await sampled.send('pings', ['code\n008\n']);
    expect(sampled.rows('out')).toEqual([{ code: '008' }]);
  });

  it('refuses what the topology does not have', async () => {
    const job = await start(topology());
    await expect(job.send('ping', [])).rejects.toThrow('Did you mean `pings`?');
    await expect(job.send('pings', [], { partition: 1 })).rejects.toThrow('no partition 1');
    await expect(job.wait('5')).rejects.toThrow('`wait` needs a unit');
    expect(() => job.rows('outs')).toThrow('Did you mean `out`?');
    await job.end();
    await expect(job.send('pings', [ping(1)])).rejects.toThrow('after `end`');
    await expect(start(topology(), { partitions: 0 })).rejects.toThrow('`partitions` must be at least 1');
  });
});

describe('a YAML test', () => {
  const send = { send: { pings: [ping(1), ping(2), ping(3, 'b')] } };
  async function outcome(steps, settings = topology()) {
    const tests = { version: 1, tests: [{ name: 'it', steps }] };
    const folder = folderWith({ 'job.yaml': settings, 'job.test.yaml': tests });
    const lines = await (await TestFile.load(folder.at('job.test.yaml'))).run(0);
    return lines.map((line) => line.replace(/^\S+yaml:\d+:\d+: /, ''));
  }

  it('shows a wrong row beside the one expected, and those that are missing or extra', async () => {
    const out = [
      { id: 'a', n: 3 },
      { id: 'c', n: 7 },
    ];
    expect(await outcome([send, 'end', { expect: { out } }])).toEqual([
      'out: expected 2 rows and got 2; 0 fit.',
      '- { id: a, n: 3 }',
      '+ { id: a, n: 2 }  # differs in n',
      '- { id: c, n: 7 }',
      '+ { id: b, n: 1 }',
    ]);
  });

  it('expects each row once', async () => {
    const both = { expect: { out: [{ n: { near: 1.5, within: 0.5 } }, { n: 2 }] } };
    expect(await outcome([send, 'end', both, { expect: { out: [] } }])).toEqual([]);
    expect((await outcome([send, 'end', both, both]))[0]).toBe('out: expected 2 rows and got 0; 0 fit.');
  });

  it('fails on a dead letter that it did not expect', async () => {
    const lines = await outcome([{ send: { pings: [ping(9), ping(1)] } }, { expect: { out: [] } }]);
    expect(lines).toEqual([
      'deadLetters: expected 0 rows and got 1; 0 fit.',
      expect.stringMatching(/^\+ \{ kind: late, reason: .* behind /),
    ]);
  });

  it.each([
    [[send], '`steps` needs an `expect`'],
    [[{ ...send, wait: '1 s' }, { expect: { out: [] } }], 'needs exactly one of'],
    [['restrat', { expect: { out: [] } }], 'Did you mean `restart`?'],
    [[{ expect: { out: [{ window_star: 1 }] } }], 'Did you mean `window_start`?'],
    [[{ expect: { out: [{ n: 'many' }] } }], 'The column holds longs'],
    [[{ expect: { outs: [] } }], 'Did you mean `out`?'],
    [[{ send: { pongs: [] } }, { expect: { out: [] } }], 'Did you mean `pings`?'],
  ])('places a mistake in the test: %j', async (steps, message) => {
    const error = await outcome(steps).catch((error) => error);
    expect(error.message).toMatch(/job\.test\.yaml:\d+:\d+: /);
    expect(error.message).toContain(message);
  });

  it('pairs as many rows as trying every pairing does', () => {
    const most = ([first, ...rest], free) =>
      first
        ? Math.max(
            most(rest, free),
            ...free
              .filter((row) => first.includes(row))
              .map((row) => 1 + most(rest, free.toSpliced(free.indexOf(row), 1))),
          )
        : 0;
    const rows = [0, 1, 2, 3, 4];
    fc.assert(
      fc.property(fc.array(fc.subarray(rows), { maxLength: 5 }), (wishes) => {
        const expected = wishes.map((fitting) => [{ fits: ([row]) => fitting.includes(row) }]);
        const { missing, extra } = unmatched(
          expected,
          rows.map((row) => [row]),
        );
        const paired = most(wishes, rows);
        expect([missing.length, extra.length]).toEqual([wishes.length - paired, rows.length - paired]);
      }),
    );
  });

  it('is found by `geoweir test`, whose status tells a failure from a mistake', async () => {
    const test = (name, n) => ({
      name,
      steps: [{ send: { pings: [ping(1)] } }, 'end', { expect: { out: [{ n }] } }],
    });
    const folder = folderWith({
      'jobs/job.yaml': topology(),
      'jobs/job.test.yaml': { version: 1, tests: [test('right', 1), test('wrong', 2)] },
    });
    const run = (...args) => geoweir(['test', ...args], { cwd: folder.path });
    const [all, one, none] = await Promise.all([
      run(),
      run('jobs/job.yaml', '--match', 'right'),
      run('--match=x'),
    ]);
    expect(all).toMatchObject({ status: 1, stderr: '' });
    expect(all.stdout).toMatch(
      /ok +right\n +FAIL +wrong\n +jobs\/job\.test\.yaml:\d+:\d+: out: [^]*1 passed, 1 failed/,
    );
    expect(one).toMatchObject({ status: 0, stdout: expect.stringContaining('1 passed, 0 failed') });
    expect(none.status).toBe(2);
  });
});
