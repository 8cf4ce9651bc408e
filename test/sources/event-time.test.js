import { describe, expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { onePipeline, runSteps } from '../support/pipeline.js';
import { inChunksOf, runTopology } from '../support/run-topology.js';

const AT = '2024-05-01T08:00:00.123Z';
const NEW_YORK = 'America/New_York';
const timesOf = ({ rows }, name = 'ts') => rows.map((row) => row[name].toISOString());
const doubts = ({ log }) => log.filter((line) => line.includes('hard to believe'));

describe('time.unit', () => {
  const counts = {
    s: '1714550400.123',
    ms: '1714550400123',
    us: '1714550400123999',
    ns: '1714550400123999999',
  };

  it.each(Object.entries(counts))(
    'reads %s from a number, text, a declared date and a field',
    async (unit, count) => {
      for (const [cell, source] of [
        [`"ts":${count}`, {}],
        [`"ts":"${count}"`, {}],
        [`"ts":${count}`, { schema: { ts: 'date' } }],
        [`"fix":{"t":${count}}`, { fields: { ts: 'fix.t' } }],
      ]) {
        const ran = await runSteps(`{${cell}}\n`, [], { source: { ...source, time: { field: 'ts', unit } } });
        expect([timesOf(ran), doubts(ran)]).toEqual([[AT], []]);
      }
    },
  );

  it('makes the column a date before fields and `where` see it', async () => {
    const source = {
      fields: { h: 'hour(ts)' },
      where: "ts > '2024-01-01'",
      time: { field: 'ts', unit: 's', zone: NEW_YORK },
    };
    const { rows } = await runSteps([{ ts: 1714550400 }, { ts: 1614550400 }], [{ select: ['h'] }], {
      source,
    });
    expect(rows).toEqual([{ h: 4 }]);
  });

  it('leaves a date as it is, and says so', async () => {
    const ran = await runSteps([{ ts: AT }], [], { source: { time: { field: 'ts', unit: 's' } } });
    expect(timesOf(ran)).toEqual([AT]);
    expect(ran.log.join()).toContain('`unit` does nothing');
  });

  it.each([
    ['s', [{ ts: 1714550400123 }, { ts: 1714550400 }, { ts: 1714550401 }], {}],
    ['us', [{ ts: 1714550400123999 }], {}],
    ['s', [{ fix: { t: 1714550400 } }], { fields: { ts: 'fix.t' } }],
    ['s', [{ t: 1714550400 }], { fields: { ts: 'timestamp_millis(t)' } }],
  ])('is named, as %s, by one warning about %j', async (unit, objects, source) => {
    const ran = await runSteps(objects, [], { source: { ...source, time: { field: 'ts' } } });
    expect(doubts(ran)).toEqual([expect.stringContaining(`time.unit: ${unit}`)]);
  });

  it('is named by the dead letter of nanoseconds, and doubted where it is too large', async () => {
    const { dead } = await runSteps(`{"ts":${counts.ns}}\n`, [], { source: { time: { field: 'ts' } } });
    expect(dead[0].reason).toContain('time.unit: ns');
    const ran = await runSteps([{ ts: 1714550400123 }], [], { source: { time: { field: 'ts', unit: 's' } } });
    expect(doubts(ran)).toEqual([expect.stringContaining('Check `time.unit`')]);
  });
});

describe('a cast to a date', () => {
  const cast = (day, type = 'string') =>
    runSteps([{ day }], [{ select: { ts: 'try_cast(day as date)' } }], { source: { schema: { day: type } } });

  it.each([
    ['20240105', new Date('2024-01-05')],
    ['20240105093000', new Date('2024-01-05T09:30:00Z')],
    ['1714550400123', new Date(AT)],
    ['20241305', null],
    ['2024', null],
    ['1714550400', null],
  ])('of the text %s gives %o', async (day, ts) => expect((await cast(day)).rows).toEqual([{ ts }]));

  it('of a number that lands in 1970 warns', async () => {
    expect((await cast(20240105, 'long')).log.join()).toContain('`to_date(number, pattern)`');
    expect((await cast(1714550400123, 'long')).log.join()).not.toContain('to_date');
  });
});

describe('a local time that the clocks show twice', () => {
  const clocks = ['00:50', '01:10', '01:50', '01:47', '01:10', '01:50', '02:10'];
  const inUtc = ['04:50', '05:10', '05:50', '05:47', '06:10', '06:50', '07:10'].map(
    (at) => `2024-11-03T${at}:00.000Z`,
  );
  const time = { field: 'ts', zone: NEW_YORK, maxDelay: '5 min' };

  it.each([
    ['read', (at) => ({ ts: `2024-11-03 ${at}:00` }), {}],
    [
      'computed',
      (at) => ({ t: `03.11.2024 ${at}` }),
      { fields: { ts: "to_timestamp(t, 'dd.MM.yyyy HH:mm')" } },
    ],
  ])('is the later if the earlier would be late, where it is %s', async (_, write, source) => {
    for (const options of [{}, { adapt: inChunksOf(1), crashEvery: 3 }]) {
      const ran = await runSteps(clocks.map(write), [], { source: { ...source, time }, ...options });
      expect([timesOf(ran), ran.dead]).toEqual([inUtc, []]);
    }
  });

  it('is the later in fields too', async () => {
    const source = { fields: { copy: 'ts' }, time };
    const ran = await runSteps(
      clocks.map((at) => ({ ts: `2024-11-03 ${at}:00` })),
      [],
      { source },
    );
    expect(timesOf(ran, 'copy')).toEqual(inUtc);
  });

  it.each(['2024-11-03T05:10:00Z', Date.parse('2024-11-03T05:10:00Z'), '2024-11-03T01:10:00-04:00'])(
    'is not guessed at for %s, which is late',
    async (ts) => {
      // A local time beside it must not make it look like one.
      const objects = [{ ts: '2024-11-03T05:50:00Z' }, { ts, local: '2024-11-03 01:10:00' }];
      const { rows, dead } = await runSteps(objects, [], { source: { time } });
      expect([rows.length, dead.map(({ kind }) => kind)]).toEqual([1, ['late']]);
    },
  );
});

describe('the zone of a date column', () => {
  it('stays with it through joins, windows and aggregates', async () => {
    const folder = folderWith({
      'in.jsonl': '{"id":1,"ts":"2024-07-01 23:30:00"}\n',
      'shops.csv': 'id,opened\n1,2020-01-01 09:00:00\n',
    });
    const sql = `select hour(s.opened) as opened, s.opened = timestamp '2020-01-01 09:00' as same, ts
      from input i join shops s on i.id = s.id`;
    const steps = [
      { sql },
      { aggregate: { window: { tumbling: '1 h' }, by: ['opened', 'same'], fields: { last: 'max(ts)' } } },
      {
        select: {
          opened: 'opened',
          same: 'same',
          start: 'hour(window_start)',
          day: 'day(last)',
          next: 'hour(last + interval 1 hour)',
        },
      },
    ];
    const tables = { shops: { file: 'shops.csv', time: { zone: 'Asia/Tokyo' } } };
    const { results } = await runTopology(
      onePipeline(steps, { time: { field: 'ts', zone: NEW_YORK } }, { tables }),
      folder.path,
    );
    expect(results.out).toEqual([{ opened: 9, same: true, start: 23, day: 1, next: 0 }]);
  });

  it('is that of literals in a filter', async () => {
    const objects = ['2024-07-01 23:30:00', '2024-07-02 00:30:00'].map((ts) => ({ ts }));
    for (const step of [
      { where: "ts < '2024-07-02'" },
      { cql: 'ts BEFORE 2024-07-02T00:00:00' },
      { cql2: "ts < DATE('2024-07-02')" },
    ]) {
      const ran = await runSteps(objects, [step], { source: { time: { field: 'ts', zone: NEW_YORK } } });
      expect(timesOf(ran)).toEqual(['2024-07-02T03:30:00.000Z']);
    }
  });
});
