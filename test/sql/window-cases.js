// Seeded rows, and seeded queries with window functions in Geoweir's spelling and in DuckDB's.
import { seededRandom } from '../../scripts/simulate/random.js';

/** `id` comes first by name, so it is what breaks a tie between rows of one time. */
export const schema = { id: 'int', k: 'string', s: 'string', t: 'date', x: 'int', y: 'double' };
export const time = { field: 't', maxDelay: '5 s' };

/** Rows that are up to four seconds out of order, with many ties and some nulls. */
export function rowsOf(seed, count) {
  const { below } = seededRandom(seed);
  const orNull = (value) => (below(6) === 0 ? null : value);
  return Array.from({ length: count }, (_, index) => ({
    id: (index * 37) % 1009,
    k: orNull('abc'[below(3)]),
    s: orNull('pqrs'[below(4)]),
    t: Date.UTC(2024, 0, 1) + 1000 * (100 + (index >> 1) + 20 * Math.floor(index / 45) - below(5)),
    x: orNull(below(9) - 2),
    y: orNull(below(400) / 4),
  }));
}

const AGGREGATES = [
  'count(*)',
  'count(x)',
  'sum(x)',
  'sum(y)',
  'avg(y)',
  'min(s)',
  'max(y)',
  'var_pop(y)',
  'stddev_samp(x)',
  'bool_or(x > 4)',
  'median(y)',
  ['percentile(y, 0.3)', 'quantile_cont(y, 0.3)'],
  'count(distinct s)',
  'sum(distinct x)',
  'max_by(t, id)',
  'count(*) filter (where x > 1)',
  "sum(y) filter (where s <> 'p')",
  'count(distinct x) filter (where y < 50)',
];

const END_VALUES = [
  'first_value(x)',
  'last_value(s)',
  'first_value(y ignore nulls)',
  'last_value(x ignore nulls)',
];
const SHIFTS = [
  'lag(x)',
  'lag(s, 3)',
  'lag(y, 2, x)',
  'lead(x)',
  "lead(s, 2, 'none')",
  'lag(x, 0)',
  'lag(x ignore nulls)',
  'lead(y, 2 ignore nulls)',
];

/** Gives `{ sql, duck }`. One for a stream is ordered by event time, and needs no partition's last row. */
export function queryOf(seed, forStream) {
  const { below } = seededRandom(seed);
  const any = (choices) => choices[below(choices.length)];
  const keyOf = (name) => `${name} ${any(['asc', 'desc'])} nulls ${any(['first', 'last'])}`;

  const frameOf = (unit, distances, spell) => {
    const [start, end] = [any([-Infinity, ...distances]), any([...distances, forStream ? 0 : Infinity])].sort(
      (a, b) => a - b,
    );
    const bound = (at) =>
      at === 0
        ? 'current row'
        : `${Number.isFinite(at) ? spell(Math.abs(at)) : 'unbounded'} ${at < 0 ? 'preceding' : 'following'}`;
    return `${unit} between ${bound(start)} and ${bound(end)}`;
  };

  const windowOf = () => {
    const first = forStream ? 't' : any(['t', 'x', 'y', 's', 't']);
    const keys = [
      forStream || below(3) === 0 ? `${first} nulls first` : keyOf(first),
      ...(below(3) ? [] : [keyOf(any(['x', 's']))]),
    ];
    return {
      start: `${any(['', 'partition by k', 'partition by k', 'partition by k, x % 2'])} order by ${keys.join(', ')}`,
      first,
      keys,
    };
  };

  const callOf = ({ start, first, keys }) => {
    const ranges = [
      () => '',
      () => frameOf('range', [0], String),
      ...(keys.length > 1 || first === 's'
        ? []
        : [1, 2].map(
            () => () =>
              frameOf('range', [-25, -4, -1, 0, 2, 6], (n) => (first === 't' ? `interval ${n} seconds` : n)),
          )),
    ];
    const rows = () => frameOf('rows', [-70, -7, -2, -1, 0, 1, 4], String);
    const ranks = ['rank()', 'dense_rank()', ...(forStream ? [] : ['percent_rank()', 'cume_dist()'])];
    const [call, frame, goesByPlace] = any([
      () => [any(AGGREGATES), any(ranges)(), false],
      () => [any(AGGREGATES), any(ranges)(), false],
      () => [any([...AGGREGATES, ...END_VALUES]), rows(), true],
      () => [any([...AGGREGATES, ...END_VALUES]), rows(), true],
      () => [any(['row_number()', ...SHIFTS, ...(forStream ? [] : ['ntile(7)'])]), '', true],
      () => [any(ranks), '', false],
    ])();
    const [ours, theirs = ours] = [call].flat();
    return [
      `${ours} over (${start} ${frame})`,
      `${theirs} over (${start}${goesByPlace ? ', t, id' : ''} ${frame})`,
    ];
  };

  const windows = Array.from({ length: 1 + below(2) }, windowOf);
  const calls = Array.from({ length: 1 + below(4) }, () => callOf(any(windows)));
  const [sql, duck] = [0, 1].map(
    (side) => `select id, ${calls.map((call, i) => `${call[side]} as c${i}`).join(', ')} from input`,
  );
  return { sql, duck };
}
