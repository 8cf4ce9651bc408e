import { describe, expect, it } from 'vitest';
import { sorted } from '../support/pipeline.js';
import { seed } from '../support/seed.js';
import { simulate } from '../support/simulate.js';
import { runQuery } from './run-query.js';
import { rowsOf, schema, time } from './window-cases.js';

const rows = rowsOf(seed, 150);
const inSpark = (window) =>
  runQuery(`select window.start as a, window.end as b, k, sum(x) as n from input group by k, ${window}`, {
    rows,
    schema,
  }).rows;

const [five, twenty] = ["interval '5' second", "interval '20' second"];
const tumbling = "window(t, '20 seconds')";
const hopping = "window(t, '20 seconds', '5 seconds')";
const sessions = "session_window(t, '5 seconds')";
const byWindow = (from) =>
  `select window_start as a, window_end as b, k, sum(x) as n from ${from} group by window_start, window_end, k`;
const legacy = (name, lengths) =>
  `select ${name}_start(t, ${lengths}) as a, ${name}_end(t, ${lengths}) as b, k, sum(x) as n from input group by ${name}(t, ${lengths}), k`;
const hop = `table(hop(table input, descriptor(t), ${five}, ${twenty}))`;

describe("Flink's windows", () => {
  it.each([
    [legacy('tumble', twenty), tumbling],
    [legacy('hop', `${five}, ${twenty}`), hopping],
    [legacy('session', five), sessions],
    [byWindow(`table(tumble(table input, descriptor(t), ${twenty}))`), tumbling],
    [byWindow(`tumble(input, t, ${twenty})`), tumbling],
    [byWindow(hop), hopping],
    [byWindow(`(select * from ${hop} where window_end > t)`), hopping],
    [byWindow(`table(session(table input partition by k, descriptor(t), ${five}))`), sessions],
    [
      `with short as (select window_time as closed, k, sum(x) as x from tumble(input, t, ${five}) group by window_start, window_end, window_time, k)
       ${byWindow(`tumble(short, closed, ${twenty})`)}`,
      tumbling,
    ],
  ])("give what Spark's do, as each closes: %s", async (sql, window) => {
    const job = await simulate(
      { sources: { events: { schema, time } }, steps: [{ sql }] },
      { partitions: 2, seed, crashChance: 0.05 },
    );
    expect(await job.send('events', rows).settle()).not.toEqual([]);
    expect(sorted(await job.finish())).toEqual(sorted(inSpark(window)));
    expect(sorted(runQuery(sql, { rows, schema }).rows)).toEqual(sorted(inSpark(window)));
  });

  it.each([
    [byWindow(`table(session(table input, descriptor(t), ${five}))`), 'just the keys of its `partition by`'],
    [`select * from table(session(table input, descriptor(t), ${five}))`, 'Group the rows of `session`'],
    [`select count(*) from input group by hop(t, ${five})`, 'a slide and a length'],
    [`select tumble_end(t, ${five}) from input group by tumble(t, ${twenty})`, 'as it stands in `group by`'],
    [`select last(x) from (select * from ${hop}) group by window_end`, 'max_by(x, time)'],
  ])('are a mistake in `%s`', (sql, message) =>
    expect(() => runQuery(sql, { rows, schema })).toThrow(message),
  );
});

describe('a calendar window', () => {
  const given = ['2024-03-01T02:00:00Z', '2024-03-10T12:00:00Z'].map((t) => ({ t: new Date(t) }));
  const windowsOf = (window) =>
    runQuery(`select window.start, window.end from input group by ${window} order by 1`, {
      rows: given,
      schema,
    }).cells.map((bounds) => bounds.map((date) => date.toISOString().slice(5, 13)).join(' '));

  it('follows the months, and the clocks of a zone', () => {
    expect(windowsOf("window(t, '1 month')")).toEqual(['03-01T00 04-01T00']);
    expect(windowsOf("window(t, '1 month', 'America/New_York')")).toEqual([
      '02-01T05 03-01T05',
      '03-01T05 04-01T04',
    ]);
    expect(windowsOf("tumble(t, interval '1' day, 'America/New_York')")).toEqual([
      '02-29T05 03-01T05',
      '03-10T05 03-11T04',
    ]);
    expect(() => windowsOf("window(t, '1 day', 'Mars/Olympus')")).toThrow('must be a time zone');
  });
});
