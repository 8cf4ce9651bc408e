// The same records, flat and nested, in UTC and in a zone, through a source's fields, steps and SQL.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { folderWith } from '../support/cli.js';
import { runSteps } from '../support/pipeline.js';

const HOUR_MS = 3_600_000;

/** What the clocks of a zone show, by `Intl` alone. */
const wallText = (ms, timeZone) => new Date(ms).toLocaleString('sv-SE', { timeZone });

const zones = fc.constantFrom(
  'UTC',
  'America/New_York',
  'Asia/Kolkata',
  'Australia/Lord_Howe',
  'Europe/London',
);

/** Around the changes of the clocks in spring and autumn. */
const instants = fc
  .tuple(fc.constantFrom('2024-03-09', '2024-03-30', '2024-04-05', '2024-11-02'), fc.nat(3 * 86_400))
  .map(([day, seconds]) => Date.parse(day) + 1000 * seconds);

const records = fc.array(
  fc.record({
    ms: instants,
    line: fc.constantFrom(2, 9, 10, 100),
    speed: fc.option(fc.integer({ min: -800, max: 8000 }).map((eighths) => eighths / 8 + 1 / 16)),
    card: fc.bigInt({ min: 2n ** 60n, max: 2n ** 60n + 3n }),
  }),
  { minLength: 1, maxLength: 12 },
);

/** Local times are written only where they mean one instant. */
function timeText(ms, zone, isLocal) {
  const wall = wallText(ms, zone);
  const isRepeated = [-HOUR_MS, -HOUR_MS / 2].some((shift) => wallText(ms + shift, zone) === wall);
  return isLocal && !isRepeated ? wall : new Date(ms).toISOString();
}

function fileOf(all, { zone, isLocal, isNested }) {
  const lineOf = ({ ms, line, speed, card }) => {
    const values = isNested
      ? `"trip":{"line":${line},"cards":[${card}]},"position":{"speed":${speed}}`
      : `"line":${line},"card":${card},"speed":${speed}`;
    return `{"at":"${timeText(ms, zone, isLocal)}",${values}}\n`;
  };
  // A first speed, so that no sample is all nulls.
  return [{ ...all[0], speed: 0.5 }, ...all].map(lineOf).join('');
}

function expressionsOf({ zone, isNested }) {
  const [line, speed, card] = isNested
    ? ['trip.line', 'position.speed', 'trip.cards[0]']
    : ['line', 'speed', 'card'];
  return {
    k_day: "date_format(at, 'yyyy-MM-dd')",
    k_line: line,
    v_hour: 'hour(at)',
    v_recipe: `hour(from_utc_timestamp(at, '${zone}'))`,
    v_rebuilt: 'hour(timestamp_seconds(unix_seconds(at)))',
    v_midnight: "date_format(date_trunc('day', at), 'HH:mm')",
    v_evening: "if(at >= '2024-03-10 18:00' and at < timestamp '2024-04-06 18:00', 1, 0)",
    v_speed: speed,
    v_either: `coalesce(${speed}, ${line})`,
    v_card: card,
  };
}

const sums = {
  n: () => 'count(*)',
  hour: (e) => `max(${e.v_hour})`,
  recipe: (e) => `max(${e.v_recipe})`,
  rebuilt: (e) => `max(${e.v_rebuilt})`,
  midnight: (e) => `max(${e.v_midnight})`,
  evening: (e) => `sum(${e.v_evening})`,
  fastest: (e) => `max(${e.v_speed})`,
  least: (e) => `min(${e.v_either})`,
  total: (e) => `sum(${e.v_speed})`,
  cards: (e) => `collect_set(${e.v_card})`,
};

function modelOf(given, zone) {
  const groups = new Map();
  for (const { ms, line, speed, card } of [{ ...given[0], speed: 0.5 }, ...given]) {
    const wall = wallText(ms, zone);
    const key = `${wall.slice(0, 10)} ${line}`;
    groups.set(key, [...(groups.get(key) ?? []), { wall, line, speed, card }]);
  }
  const rows = [...groups.values()].map((group) => {
    const hour = Math.max(...group.map(({ wall }) => Number(wall.slice(11, 13))));
    const speeds = group.flatMap(({ speed }) => speed ?? []);
    return {
      day: group[0].wall.slice(0, 10),
      line: group[0].line,
      n: group.length,
      ...{ hour, recipe: hour, rebuilt: hour, midnight: '00:00' },
      evening: group.filter(({ wall }) => wall >= '2024-03-10 18:00' && wall < '2024-04-06 18:00').length,
      fastest: speeds.length > 0 ? Math.max(...speeds) : null,
      least: Math.min(...group.map(({ speed, line }) => speed ?? line)),
      total: speeds.length > 0 ? speeds.reduce((a, b) => a + b) : null,
      cards: [...new Set(group.map(({ card }) => card))].sort(),
    };
  });
  return rows.sort((a, b) => b.line - a.line || a.day.localeCompare(b.day));
}

function waysOf(expressions) {
  const names = Object.fromEntries(Object.keys(expressions).map((name) => [name, name]));
  const sumsOf = (e) => Object.entries(sums).map(([name, write]) => [name, write(e)]);
  const summed = (e) => [
    { aggregate: { by: { day: e.k_day, line: e.k_line }, fields: Object.fromEntries(sumsOf(e)) } },
    { top: { n: 100, by: 'line desc, day' } },
  ];
  const selected = sumsOf(expressions).map(([name, sum]) => `${sum} as "${name}"`);
  const { k_day, k_line } = expressions;
  const sql = `select ${k_day} as day, ${k_line} as line, ${selected} from input group by 1, 2 order by 2 desc, 1`;
  return {
    fields: { fields: expressions, steps: summed(names) },
    set: { steps: [{ set: expressions }, ...summed(names)] },
    aggregate: { steps: summed(expressions) },
    sql: { steps: [{ sql }] },
  };
}

it('fields, steps and SQL give the answer of a plain model', async () => {
  const folder = folderWith();
  await fc.assert(
    fc.asyncProperty(records, zones, async (all, zone) => {
      const expected = modelOf(all, zone);
      for (const [isNested, isLocal, isDeclared] of [
        [false, false],
        [false, true],
        [true, false],
        [true, true],
        [true, true, true],
      ]) {
        const form = { zone, isLocal, isNested };
        for (const [way, { fields, steps }] of Object.entries(waysOf(expressionsOf(form)))) {
          const schema = isDeclared ? { trip: 'map', position: 'map' } : undefined;
          const source = { fields, schema, time: { field: 'at', zone } };
          const { rows, dead } = await runSteps(fileOf(all, form), steps, { source, folder });
          expect({ way, form, rows, dead }).toEqual({ way, form, rows: expected, dead: [] });
        }
      }
    }),
    { numRuns: 20 },
  );
});
