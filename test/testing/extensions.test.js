import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { testDriver } from '../../src/index.js';
import { checkStateFits, describeSteps } from '../../src/runtime/state-fit.js';
import { TestFile } from '../../src/testing/test-file.js';
import { folderWith, geoweir, jsonLines } from '../support/cli.js';

const module = `
export const functions = {
  twiceOver: { parameters: { x: 'double' }, returns: 'double', run: (x) => 2 * x },
  day_after: { parameters: { at: 'date' }, returns: 'date', run: (at) => new Date(at.getTime() + 86400000) },
  backwards: {
    parameters: { line: 'linestring' },
    returns: 'linestring',
    run: (line) => (line.coordinates.reverse(), line),
  },
  picky: {
    parameters: { x: 'int' },
    returns: 'int',
    run(x) {
      if (x === 1) throw new Error('one is odd');
      return x === 2 ? 'two' : x === 3 ? Promise.reject(new Error('later')) : x;
    },
  },
};
export const steps = {
  repeat({ times }) {
    if (times === undefined) throw new Error('Say how many \`times\`.');
    const run = ({ n }) => Array.from({ length: n }, (_, copy) => ({ copy }));
    return { inputs: { n: times }, outputs: { copy: 'int' }, state: false, run };
  },
  total: ({ version }) => ({
    inputs: { x: 'x', at: 'at' },
    outputs: { total: 'double', since: 'date' },
    state: { by: 'lower(id)', keepFor: '5 s', version },
    run({ x, at }, state) {
      state.value ??= { since: at, all: [] };
      state.value.all.push(x);
      if (x < 0) throw new Error('below zero');
      return { total: state.value.all.reduce((sum, each) => 2 * sum + each), since: state.value.since };
    },
  }),
  leaky() {
    let count = 0;
    return { inputs: {}, outputs: { count: 'int' }, state: false, run: () => ({ count: ++count }) };
  },
  vague: () => ({ inputs: {}, outputs: {}, run: () => ({}) }),
  hoarder: () => ({
    inputs: {}, outputs: {}, state: { by: 'id', keepFor: '1 s' }, run: (_, state) => void (state.value = new Set()),
  }),
};`;

const source = {
  schema: { id: 'string', x: 'int', at: 'date', geom: 'geometry' },
  time: { field: 'at', maxDelay: '1 min' },
};

function project(steps, { code = module, input = { kafka: { topic: 'in' } }, files } = {}) {
  return folderWith({
    'lib/mine.mjs': code,
    'job.yaml': {
      version: 1,
      name: 'extended',
      extensions: ['lib/mine.mjs'],
      kafka: { brokers: 'localhost:9092' },
      sources: { input: { ...source, ...input } },
      pipelines: { main: { from: 'input', steps, to: 'out' } },
      sinks: { out: { file: 'out.jsonl' } },
    },
    ...files,
  });
}

async function run(steps, records, options) {
  const job = await testDriver(project(steps, options).at('job.yaml'));
  await job.send(
    'input',
    records.map((record) => ({ at: 0, ...record })),
  );
  await job.end();
  return { rows: job.rows('out'), reasons: job.deadLetters().map(({ reason }) => reason) };
}

describe("an extension's function", () => {
  it('gets and gives plain values, skips nulls, and cannot change the row', async () => {
    const select = {
      x: 'TWICEOVER(x)',
      at: 'day_after(at)',
      back: 'st_asText(backwards(geom))',
      wkt: 'st_asText(geom)',
    };
    const { rows } = await run([{ select }], [{ x: 2, geom: 'LINESTRING (0 0, 1 1)' }, {}]);
    const at = new Date(86400000);
    expect(rows).toEqual([
      { x: 4, at, back: 'LINESTRING (1 1, 0 0)', wkt: 'LINESTRING (0 0, 1 1)' },
      { x: null, at, back: null, wkt: null },
    ]);
  });

  it('keeps a name that a later release gave to a function or an aggregate', async () => {
    const twice = "{ parameters: { x: 'double' }, returns: 'double', run: (x) => 2 * x }";
    const code = `export const functions = { st_knn: ${twice}, st_azimuth: ${twice}, approx_percentile: ${twice} };`;
    const steps = [
      { sql: 'select approx_percentile(x) as x from input join (select 9 as most) t on st_knn(x) < most' },
      { aggregate: { fields: { y: 'approx_percentile(sum(st_azimuth(x)))' }, emit: 'final' } },
    ];
    expect((await run(steps, [{ x: 1 }, { x: 2 }], { code })).rows).toEqual([{ y: 24 }]);
  });

  it("works in a source's fields, around and inside aggregates, and in SQL", async () => {
    const input = { kafka: { topic: 'in' }, fields: { y: 'twiceOver(x)' } };
    const steps = [
      {
        aggregate: {
          fields: { z: 'twiceOver(sum(twiceOver(y)))' },
          emit: 'final',
          window: { tumbling: '1 h' },
        },
      },
      { sql: 'select twiceOver(z) as z from input where twiceOver(z) > 0' },
    ];
    expect((await run(steps, [{ x: 1 }, { x: 2 }], { input })).rows).toEqual([{ z: 48 }]);
  });

  it('makes a dead letter when it throws, or gives the wrong type or a promise', async () => {
    const { rows, reasons } = await run(
      [{ select: { x: 'picky(x)' } }],
      [1, 2, 3, 4].map((x) => ({ x })),
    );
    expect(rows).toEqual([{ x: 4 }]);
    expect(reasons).toEqual(
      [/picky.*one is odd/, /picky.*two/, /promise/].map((each) => expect.stringMatching(each)),
    );
  });

  it('is unknown to a topology that does not name its module', async () => {
    const code = `export const steps = {};`;
    await expect(run([{ where: 'twiceOver(x) > 1' }], [], { code })).rejects.toThrow('no function');
  });
});

describe("an extension's step", () => {
  it('drops and repeats rows', async () => {
    const { rows } = await run([{ repeat: { times: 'x' } }, { select: ['x', 'copy'] }], [{ x: 0 }, { x: 2 }]);
    expect(rows).toEqual([0, 1].map((copy) => ({ x: 2, copy })));
  });

  it('with state gives the answer of one ordered pass, whatever the partitions and crashes', async () => {
    const file = project([{ total: {} }, { select: ['id', 'at', 'total', 'since'] }]).at('job.yaml');
    const record = fc.record({
      id: fc.constantFrom('a', 'b'),
      x: fc.integer({ min: -1, max: 5 }),
      second: fc.nat(30),
    });
    const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();
    await fc.assert(
      fc.asyncProperty(
        fc.array(record, { minLength: 8, maxLength: 25 }),
        fc.nat(),
        async (records, crashSeed) => {
          const job = await testDriver(file, { partitions: 3, crashSeed });
          for (const [index, { second, ...rest }] of records.entries())
            await job.send('input', [{ ...rest, at: second * 1000 }], { partition: index % 3 });
          await job.end();
          const memory = {};
          const good = records.filter(({ x }) => x >= 0).sort((a, b) => a.second - b.second || a.x - b.x);
          const expected = good.map(({ id, x, second }) => {
            const at = new Date(second * 1000);
            const last = second - memory[id]?.second <= 5 ? memory[id] : { total: 0, since: at };
            memory[id] = { second, total: 2 * last.total + x, since: last.since };
            return { id, at, total: memory[id].total, since: last.since };
          });
          expect(sorted(job.rows('out'))).toEqual(sorted(expected));
          expect(job.deadLetters()).toHaveLength(records.length - good.length);
        },
      ),
      { numRuns: 10 },
    );
  });

  it('keeps its state over a restart', async () => {
    const job = await testDriver(project([{ total: {} }]).at('job.yaml'));
    await job.send('input', [
      { id: 'a', x: 1, at: 0 },
      { id: 'b', x: 0, at: 61_000 },
    ]);
    expect(job.rows('out')).toHaveLength(1);
    await job.restart();
    await job.send('input', [{ id: 'A', x: 3, at: 2000 }]);
    await job.end();
    expect(job.rows('out')[1]).toMatchObject({ total: 5, since: new Date(0) });
  });

  it('refuses the state of another version', async () => {
    const stepsOf = async (version) =>
      (await testDriver(project([{ total: { version } }]).at('job.yaml'))).plan.steps;
    const [first, same, next] = await Promise.all([1, undefined, 2].map(stepsOf));
    checkStateFits(describeSteps(first), same);
    expect(() => checkStateFits(describeSteps(first), next)).toThrow('version 2');
  });

  it('cannot put in its state what would not come back', async () => {
    expect((await run([{ hoarder: {} }], [{ id: 'a' }])).reasons).toEqual([
      expect.stringContaining('hold a Set'),
    ]);
  });

  it('fails its YAML test if it keeps state of its own', async () => {
    const counts = [1, 2, 3, 4, 5, 6, 7, 8];
    const steps = [
      { send: { input: counts.map(() => ({ at: 0 })) } },
      { expect: { out: counts.map((count) => ({ count })) } },
    ];
    const folder = project([{ leaky: {} }], {
      files: { 'job.test.yaml': { version: 1, tests: [{ name: 'it', steps }] } },
    });
    const lines = await (await TestFile.load(folder.at('job.test.yaml'))).run(0);
    expect(lines.at(-1)).toContain('outside its `state`');
  });

  it('runs from the command line, and runs again when its module has changed', async () => {
    const code = (factor) => module.replace('2 * x', `${factor} * x`);
    const steps = [{ total: {} }, { select: { y: 'twiceOver(total)' } }];
    const folder = project(steps, {
      input: { file: 'in.csv' },
      files: { 'in.csv': 'id,x,at,geom\na,1,0,\n' },
    });
    for (const factor of [2, 3]) {
      folder.write('lib/mine.mjs', code(factor));
      expect((await geoweir(['run', 'job.yaml'], { cwd: folder.path })).status).toBe(0);
      expect(jsonLines(folder.read('out.jsonl'))).toEqual([{ y: factor }]);
    }
  });
});

it.each([
  [[{ where: 'twiceOvr(x) > 1' }], module, 'Did you mean `twiceOver`?'],
  [[{ where: 'twiceOver(geom) > 1' }], module, 'needs a double as its `x`'],
  [[{ repeet: {} }], module, 'Did you mean `repeat`?'],
  [[{ repeat: null }], module, 'Say how many `times`.'],
  [[{ repeat: { times: 'xx' } }], module, 'at `steps.repeat.inputs.n`: There is no column `xx`'],
  [[{ repeat: { times: '1' } }, { repeat: { times: '1' } }], module, 'already have a column'],
  [[{ vague: {} }], module, '`state` is missing'],
  [
    [{ aggregate: { fields: { x: 'count(*)' } } }, { repeat: { times: 'x' } }],
    module,
    'cannot follow updates',
  ],
  [[], 'export default {};', 'exports neither'],
  [[], '\nthrow new Error("no key");', 'mine.mjs:2: Error: no key'],
  [[], 'await 0;', 'cannot use `await`'],
  [[], 'export const steps = { join() {} };', 'already a step `join`'],
  [
    [],
    `export const functions = { SUM: { parameters: {}, returns: 'int', run() {} } };`,
    'already a function',
  ],
  [
    [],
    `export const functions = { f: { parameters: {}, returns: 'dubble', run() {} } };`,
    'Did you mean `double`?',
  ],
  [[], `export const functions = { f: { parameters: {}, returns: 'int', async run() {} } };`, 'not `async`'],
])('a mistake with an extension shows before the run: %j %#', async (steps, code, message) => {
  const error = await run(steps, [], { code }).catch((error) => error);
  expect(error.message).toMatch(/job\.yaml:\d+:\d+: /);
  expect(error.message).toContain(message);
});
