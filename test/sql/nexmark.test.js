import { describe, expect, it } from 'vitest';
import { queries, schemas, sideRows, sources } from '../../bench/nexmark/queries.js';
import { auctionEvents } from '../../scripts/simulate/auction-events.js';
import { hasPython } from '../stores/support/python.js';
import { applyUpdates } from '../support/pipeline.js';
import { seed } from '../support/seed.js';
import { simulate } from '../support/simulate.js';
import { answerOf, askDuckDb } from './duckdb.js';

const events = { person: [], auction: [], bid: [] };
for (const [kind, event] of auctionEvents(2500, { seed, perSecond: 8 })) events[kind].push(event);

describe.skipIf(!hasPython)('NEXMark, on simulated events in streams with no end', () => {
  const rows = { ...events, side: sideRows };
  const tables = Object.entries(schemas).map(([name, schema]) => [name, { schema, rows: rows[name] }]);
  let asked;
  const expected = () =>
    (asked ??= askDuckDb(
      queries.map(({ duck }) => duck),
      Object.fromEntries(tables),
    ));

  it('has all 23 questions', () => expect(queries).toHaveLength(23));

  it.each(queries.map((query, index) => ({ ...query, index })))(
    '$name $title',
    async ({ from, sql, key, index }) => {
      const read = from.map((id) => [id, { schema: schemas[sources[id].events], time: sources[id].time }]);
      const job = await simulate(
        {
          sources: Object.fromEntries(read),
          tables: { side: { schema: schemas.side, rows: sideRows } },
          steps: [{ sql }],
        },
        { partitions: 2, seed: seed + index, batchRows: 200, crashChance: 0.02 },
      );
      for (const id of from) job.send(id, events[sources[id].events]);
      const early = await job.settle();
      const all = await job.finish();
      const rows = key ? applyUpdates(all, (row) => key.map((name) => row[name]).join()) : all;
      expect(job.dead()).toEqual([]);
      expect(job.log.join()).not.toMatch(/cross join/i);
      expect(answerOf(rows)).toEqual((await expected())[index]);
      // Most of the answer is out before the streams end.
      expect(early.length).toBeGreaterThan(all.length / 2);
    },
  );
});
