import avro from 'avsc';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { folderWith, geoweir } from '../support/cli.js';
import { onePipeline, runSteps, toJsonLines } from '../support/pipeline.js';

const speeds = (...all) => all.map((speed, id) => ({ id, position: { speed, limit: 50, zip: '10001' } }));

describe('a value in a map or a list', () => {
  it.each([
    ['position.speed', 9.5],
    ['position.zip', '10001'],
    ["position['speed']", 9.5],
    ['coalesce(position.none, position.speed)', 9.5],
    ['if(id = 0, position.speed, null)', 9.5],
    ["nullif(position.speed, 'n/a')", 9.5],
    ['greatest(position.speed, position.limit)', 50],
    ['array(position.speed, position.limit)', [9.5, 50]],
    ['map_values(position)[0]', 9.5],
    ["position.speed < '10'", true],
    ['position.speed < position.limit', true],
    ["concat(position.speed, ' km/h')", '9.5 km/h'],
    ['length(position.speed)', 3],
    ["position.speed like '9.%'", true],
    ["position.speed = 'fast'", false],
    ["coalesce(position.speed, 'unknown')", '9.5'],
    ["get_json_object(position, '$.speed')", '9.5'],
  ])('%s is %o', async (value, expected) => {
    const { rows } = await runSteps(speeds(9.5), [{ select: { value } }]);
    expect(rows).toEqual([{ value: expected }]);
  });

  it('is still text to a text function after it has become a column', async () => {
    const steps = [
      { select: { speed: 'position.speed' } },
      { select: { a: "replace(speed, '.', ',')", b: 'speed * 2' } },
    ];
    expect((await runSteps(speeds(9.5), steps)).rows).toEqual([{ a: '9,5', b: 19 }]);
  });

  it('orders every aggregate as a number, quoted or not', async () => {
    const fields = {
      most: 'max(position.speed)',
      slowest: 'min_by(id, position.speed)',
      ids: 'collect_list(id, position.speed)',
      last: 'max_by(position.speed, id)',
    };
    const { rows } = await runSteps(speeds(100.2, '9.5', 31), [{ aggregate: { fields } }]);
    expect(rows).toEqual([{ most: 100.2, slowest: 1, ids: [1, 2, 0], last: 31 }]);
  });

  it('is one key with its text', async () => {
    const steps = [{ aggregate: { by: { speed: 'position.speed' }, fields: { n: 'count(*)' } } }];
    expect((await runSteps(speeds(5, '5', 6), steps)).rows.map(({ n }) => n)).toEqual([2, 1]);
  });

  it('keeps every digit past 63 bits, in sums and comparisons too', async () => {
    const text = ['18446744073709551615', '18446744073709551614']
      .map((cell) => `{"s2":{"cell":${cell}}}\n`)
      .join('');
    const fields = {
      most: 'max(s2.cell)',
      total: 'sum(s2.cell)',
      same: 'count_if(s2.cell = 18446744073709551615)',
      next: 'min(s2.cell + 1)',
    };
    const { rows } = await runSteps(text, [{ aggregate: { fields } }]);
    const most = 2n ** 64n - 1n;
    expect(rows).toEqual([{ most, total: 2n * most - 1n, same: 1, next: most }]);
  });

  it('is a dead letter where a column of one type cannot hold it', async () => {
    const all = speeds(...Array.from({ length: 30_000 }, () => 1.5), 'n/a');
    const sinks = { out: { file: 'out.avro' } };
    const folder = folderWith({
      'in.jsonl.gz': gzipSync(toJsonLines(all)),
      'job.yaml': onePipeline([{ select: { speed: 'position.speed' } }], { file: 'in.jsonl.gz' }, { sinks }),
    });
    const { summary, stderr } = await geoweir(['run', 'job.yaml'], { cwd: folder.path });
    expect(summary).toMatchObject({ written: 30_000, rejected: 1 });
    expect(stderr).toContain('is not a double');
    expect((await avro.createFileDecoder(folder.at('out.avro')).toArray())[0].speed).toBe(1.5);
  });
});

describe('text that is mostly numbers', () => {
  const altitudes = [9500, 37000, 'ground', 800].map((alt) => ({ alt }));
  const warningsOf = async (objects, step, schema) =>
    (await runSteps(objects, [step], { source: { schema } })).log.filter((line) =>
      line.includes('orders text'),
    );

  it.each([
    { aggregate: { fields: { most: 'max(alt)' } } },
    { aggregate: { fields: { one: 'min_by(1, alt)' } } },
    { top: { n: 1, by: 'alt desc' } },
    { sql: 'select * from input order by alt' },
    { select: { most: "greatest(alt, '0')" } },
  ])('is warned of once by %j, whether it is inferred or declared', async (step) => {
    for (const schema of [undefined, { alt: 'string' }])
      expect(await warningsOf(altitudes, step, schema)).toEqual([
        expect.stringMatching(/test\.yaml:1:\d+: .*try_cast/),
      ]);
  });

  it('is not warned of where the order is that of the numbers, or the advice is taken', async () => {
    const zips = ['10001', '00501', '94110'].map((alt) => ({ alt }));
    expect(await warningsOf(zips, { top: { n: 1, by: 'alt' } }, { alt: 'string' })).toEqual([]);
    const { rows, log } = await runSteps(altitudes, [
      { aggregate: { fields: { most: 'max(try_cast(alt as double))' } } },
    ]);
    expect(rows).toEqual([{ most: 37000 }]);
    expect(log.join()).not.toContain('orders text');
  });
});
