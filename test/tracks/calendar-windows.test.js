import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { windowSpec } from '../../src/operators/aggregate/windows.js';
import { lines, whole } from '../motion/scenes.js';
import { groupsOf, runs, runThrough, schedule, start } from './scenes.js';

const QUARTER_HOUR_MS = 900_000;
const HOUR_MS = 3_600_000;

/** Instants near which the clocks change: by an hour, at midnight, by half an hour, by a day, and not at all. */
const changes = [
  ['America/New_York', '2024-03-10T07:00Z'],
  ['America/New_York', '2024-11-03T06:00Z'],
  ['America/Sao_Paulo', '2017-10-15T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'],
  ['America/Havana', '2020-11-01T05:00Z'],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'],
  ['Asia/Kathmandu', '2023-12-31T18:15Z'],
  ['Europe/London', '1967-03-19T02:00Z'],
];

/** What names the window of a local time. The names rise with time. */
const namesOf = {
  '6 h': ({ day, hour }) => day * 4 + Math.floor(hour / 6),
  '1 d': ({ day }) => day,
  '1 week': ({ day }) => Math.floor((day - Date.UTC(2024, 0, 1) / 86_400_000) / 7),
  '1 month': ({ year, month }) => year * 12 + month,
  '1 quarter': ({ year, month }) => year * 4 + Math.floor((month - 1) / 3),
  '1 year': ({ year }) => year,
};

const formats = new Map();
function localTime(time, timeZone) {
  if (!formats.has(timeZone))
    formats.set(
      timeZone,
      new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'short' }),
    );
  const [year, month, date, hour] = formats.get(timeZone).format(time).split(/\D/).map(Number);
  return { year, month, hour, day: Date.UTC(year, month - 1, date) / 86_400_000 };
}

/** Walks out from a time for as long as the name stays the same. */
function windowAround(time, zone, nameOf) {
  const name = nameOf(localTime(time, zone));
  const edge = (direction) => {
    let at = Math.floor(time / QUARTER_HOUR_MS) * QUARTER_HOUR_MS;
    for (let step = direction * 4096 * QUARTER_HOUR_MS; Math.abs(step) >= QUARTER_HOUR_MS; step /= 2)
      while (nameOf(localTime(at + step, zone)) === name) at += step;
    return at;
  };
  return [edge(-1), edge(1) + QUARTER_HOUR_MS];
}

const windowsAt = (settings, time) => {
  const windows = windowSpec.parse(settings);
  const text = (ms) => new Date(ms).toISOString().slice(0, 16);
  const ends = windows.endsOver(windows.paneOf(Date.parse(time)));
  return ends.map((end) => `${text(windows.startOf(end))} ${text(end)}`);
};

describe('calendar windows', () => {
  it('are those that the clocks of the zone show, also where they change', async () => {
    const quarterHours = fc.oneof(whole(-8, 8), whole(-200, 200), whole(-9000, 9000));
    const offsets = fc.array(fc.tuple(quarterHours, whole(-1, 0)), { maxLength: 30, size: 'max' });
    const holds = async ([zone, near], tumbling, given, options) => {
      const sent = given.map(([count, ms]) => ({
        at: Date.parse(near) + count * QUARTER_HOUR_MS + ms,
        delay: 0,
      }));
      const steps = [{ aggregate: { window: { tumbling, zone }, fields: { n: 'count(*)' } } }];
      const windows = sent.map(({ at }) => windowAround(at, zone, namesOf[tumbling]));
      expect(lines(await runThrough({ schema: {}, steps }, sent, options))).toEqual(
        lines(groupsOf(windows, String).map((same) => [...same[0], same.length])),
      );
    };
    const [change, length] = [changes, Object.keys(namesOf)].map((some) => fc.constantFrom(...some));
    await fc.assert(fc.asyncProperty(change, length, offsets, schedule, holds), runs);
  });

  it('that overlap hold each time exactly if they span it, within the bounds that a join relies on', () => {
    const lengths = [
      ['2 d', '1 d'],
      ['150 min', '2 h'],
      ['3 h', '1 h'],
      ['3 months', '1 month'],
    ];
    for (const [zone, near] of changes) {
      for (const [hopping, every] of lengths) {
        const windows = windowSpec.parse({ hopping, every, zone });
        const times = Array.from({ length: 200 }, (_, i) => Date.parse(near) + (i - 100) * HOUR_MS * 0.5);
        const allEnds = [...new Set(times.flatMap((time) => windows.endsOver(windows.paneOf(time))))];
        for (const time of times) {
          const spanning = allEnds.filter((end) => windows.startOf(end) <= time && time < end);
          expect(windows.endsOver(windows.paneOf(time))).toEqual(spanning);
          expect(windows.lastEnd(time) - windows.firstStart(time)).toBeLessThanOrEqual(
            2 * windows.sizeMs - windows.everyMs,
          );
        }
      }
    }
  });

  it('of an hour keep apart the two hours of one name, and start where the local hour does', () => {
    const hourly = (zone, time) => windowsAt({ tumbling: '1 h', zone }, time);
    expect(hourly('America/New_York', '2024-11-03T05:30Z')).toEqual(['2024-11-03T05:00 2024-11-03T06:00']);
    expect(hourly('America/New_York', '2024-11-03T06:30Z')).toEqual(['2024-11-03T06:00 2024-11-03T07:00']);
    expect(hourly('Asia/Kolkata', '2024-11-03T06:10Z')).toEqual(['2024-11-03T05:30 2024-11-03T06:30']);
  });

  it('without a zone are months of UTC, and weeks counted from 1970', () => {
    const time = '2024-02-29T23:00Z';
    expect(windowsAt({ tumbling: '1 month' }, time)).toEqual(['2024-02-01T00:00 2024-03-01T00:00']);
    expect(windowsAt({ tumbling: '1 w' }, time)).toEqual(['2024-02-29T00:00 2024-03-07T00:00']);
    expect(windowsAt({ tumbling: '1 w', zone: 'UTC' }, time)).toEqual(['2024-02-26T00:00 2024-03-04T00:00']);
  });

  it('close at local midnight, and show their dates in the zone', async () => {
    const fields = { day: "date_format(window_start, 'yyyy-MM-dd HH')" };
    const steps = [{ aggregate: { window: { tumbling: '1 d', zone: 'Asia/Tokyo' }, fields } }];
    const job = await start({ schema: {}, steps });
    const send = (at) => job.send('events', [{ at: Date.parse(at) }]).settle();
    await send('2024-05-01T03:00Z');
    expect(await send('2024-05-01T15:00:03.999Z')).toEqual([]);
    expect(await send('2024-05-01T15:00:04Z')).toMatchObject([{ day: '2024-05-01 00' }]);
  });

  it.each([
    [{ tumbling: '1 d', zone: 'New York' }, 'must be a time zone'],
    [{ tumbling: '1.5 months' }, 'a whole number of months'],
    [{ hopping: '1 month', every: '1 d' }, 'both be in months or years'],
    [{ hopping: '90 min', every: '45 min', zone: 'UTC' }, 'must divide an hour'],
    [{ session: '1 d', zone: 'UTC' }, 'no meaning for a session'],
  ])('refuse %j', (settings, message) => {
    expect(windowSpec.safeParse(settings).error.issues[0].message).toContain(message);
  });
});
