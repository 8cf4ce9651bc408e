import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { folderWith } from '../support/cli.js';
import { runSteps } from '../support/pipeline.js';

// With tiny batches, one row's matches often span several output batches.
vi.mock('../../src/model/stream.js', () => ({ BATCH_ROWS: 4 }));

const spot = fc.constantFrom(0, 0, 1, 2, null);
const objects = (records) =>
  records.map(({ x, k }, id) => ({ id, k, geom: x === null ? null : `POINT (${x} 0)` }));
const schema = { id: 'long', k: 'string', geom: 'point' };

/** A nested loop. With `isTested`, a pair must have `k` equal to 1 in the table, and fails where that is no number. */
function model(stream, table, type, isTested) {
  const outcome = { rows: [], filtered: 0, rejected: 0 };
  stream.forEach(({ x }, id) => {
    const near = table.map((row, at) => ({ ...row, at })).filter((row) => x !== null && row.x === x);
    const matches = near.filter(({ k }) => !isTested || k === '1');
    const failures = isTested ? near.filter(({ k }) => k === 'bad').length : 0;
    if (failures > 0 && matches.length === 0) return void outcome.rejected++;
    const givesPairs = type === 'inner' || type === 'left';
    if (givesPairs) outcome.rejected += failures;
    const given = givesPairs ? matches.map(({ at }) => [id, at]) : [];
    if (matches.length > 0 ? type === 'semi' : type === 'left' || type === 'anti') given.push([id, null]);
    if (given.length === 0) outcome.filtered++;
    outcome.rows.push(...given);
  });
  return outcome;
}

const TEST = 'cast(p.k as int) = 1';
const step = (type, isTested) => ({
  join: { table: 'places', as: 'p', within: '1 m', type, ...(isTested && { where: TEST }) },
});
const sql = (type, isTested) => ({
  sql:
    `select s.id${type === 'inner' || type === 'left' ? ', p.id as "p.id"' : ''} from input s ` +
    `${type === 'semi' || type === 'anti' ? 'left ' : ''}${type} join places p ` +
    `on st_dwithin(s.geom, p.geom, 1)${isTested ? ` and (${TEST} or s.id < 0)` : ''}`,
});

it.each([
  ['the step', step, ['inner', 'left', 'anti']],
  ['SQL', sql, ['inner', 'left', 'semi', 'anti']],
])('a table join in %s gives the rows, order and counts of a nested loop', async (_, write, types) => {
  const folder = folderWith();
  const agrees = async (stream, table, type, isTested) => {
    const options = { folder, source: { schema }, table: objects(table), tableSchema: schema };
    const { rows, counts } = await runSteps(objects(stream), [write(type, isTested)], options);
    const total = (name) => Object.values(counts).reduce((sum, each) => sum + each[name], 0);
    expect({
      rows: rows.map((row) => [row.id, row['p.id'] ?? null]),
      filtered: total('filtered'),
      rejected: total('rejected'),
    }).toEqual(model(stream, table, type, isTested));
  };
  // A job stops if nearly all its rows fail, so some always lie far from the table.
  const far = Array(3).fill({ x: 9, k: '' });
  const stream = fc
    .array(fc.record({ x: spot, k: fc.constant('') }), { maxLength: 9 })
    .map((rows) => [...rows, ...far]);
  const tableRow = fc.record({ x: spot, k: fc.constantFrom('1', '1', '2', 'bad') });
  const table = fc.array(tableRow, { minLength: 1, maxLength: 14, size: 'max' });
  await fc.assert(fc.asyncProperty(stream, table, fc.constantFrom(...types), fc.boolean(), agrees), {
    numRuns: 40,
  });
});
