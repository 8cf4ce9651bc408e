export interface AggregateDeclaration {
  readonly aliases?: readonly string[];
  /** The ways to write a call. */
  readonly usage: readonly string[];
  readonly description: string;
  /** An expression over the rows of `EXAMPLE_ROWS`, and its value as `textOf` writes it. */
  readonly example: readonly [expression: string, result: string];
}

/** The rows that the examples sum up, as CSV in the order of their event time. */
export const EXAMPLE_ROWS = 'x,name\n3,c\n1,a\n,d\n3,b';

const declarations = {
  count: {
    usage: ['count(*)', 'count(x)', 'count(distinct x)'],
    description: 'The number of rows, or of values that are not null.',
    example: ['count(distinct x)', '2'],
  },
  count_if: {
    usage: ['count_if(condition)'],
    description: 'The number of rows for which the condition is true.',
    example: ['count_if(x > 1)', '2'],
  },
  approx_count_distinct: {
    usage: ['approx_count_distinct(x)', 'approx_count_distinct(x, error)'],
    description:
      'The number of different values, by HyperLogLog. It is exact up to 512, and then takes 4 kB a group for a ' +
      'standard error of 1.6%. A smaller `error`, down to 0.003, takes more.',
    example: ['approx_count_distinct(name)', '4'],
  },
  sum: {
    usage: ['sum(number)'],
    description: 'The total. Whole numbers add exactly, to 64 bits.',
    example: ['sum(x)', '7'],
  },
  avg: {
    aliases: ['mean'],
    usage: ['avg(number)'],
    description: 'The mean.',
    example: ['avg(distinct x)', '2'],
  },
  variance: {
    aliases: ['var_samp'],
    usage: ['variance(number)'],
    description: 'The variance of a sample. Of one value it is null.',
    example: ['round(variance(x), 3)', '1.333'],
  },
  var_pop: {
    usage: ['var_pop(number)'],
    description: 'The variance of a whole population.',
    example: ['round(var_pop(x), 3)', '0.889'],
  },
  stddev: {
    aliases: ['stddev_samp', 'std'],
    usage: ['stddev(number)'],
    description: 'The standard deviation of a sample. Of one value it is null.',
    example: ['round(stddev(x), 3)', '1.155'],
  },
  stddev_pop: {
    usage: ['stddev_pop(number)'],
    description: 'The standard deviation of a whole population.',
    example: ['round(stddev_pop(x), 3)', '0.943'],
  },
  median: {
    usage: ['median(number)'],
    description: 'The middle value, or the mean of the middle two. It keeps every value.',
    example: ['median(x)', '3'],
  },
  percentile: {
    usage: ['percentile(number, fraction)'],
    description:
      'The value at a constant fraction, from 0 to 1, of the way through the sorted values, interpolated. It keeps every value.',
    example: ['percentile(x, 0.25)', '2'],
  },
  approx_percentile: {
    aliases: ['percentile_approx', 'approx_quantile'],
    usage: ['approx_percentile(number, fraction)'],
    description:
      'The least value that a constant fraction, from 0 to 1, of the values do not exceed. It is exact up to 2,048 different ' +
      'values, and then keeps that many ranges. The order of the rows never changes it.',
    example: ['approx_percentile(x, 0.25)', '1'],
  },
  min: { usage: ['min(x)'], description: 'The least value.', example: ['min(name)', 'a'] },
  max: { usage: ['max(x)'], description: 'The greatest value.', example: ['max(x)', '3'] },
  min_by: {
    usage: ['min_by(x, order)'],
    description: 'The value, null or not, in the row with the least `order`. A tie goes to the least value.',
    example: ['min_by(name, x)', 'a'],
  },
  max_by: {
    usage: ['max_by(x, order)'],
    description:
      'The value, null or not, in the row with the greatest `order`. A tie goes to the greatest value.',
    example: ['max_by(name, x)', 'c'],
  },
  first: {
    usage: ['first(x)'],
    description:
      'The value, null or not, in the row with the earliest event time. A tie goes to the row with the least values.',
    example: ['first(name)', 'c'],
  },
  last: {
    usage: ['last(x)'],
    description:
      'The value, null or not, in the row with the latest event time. A tie goes to the row with the greatest values.',
    example: ['last(name)', 'b'],
  },
  any_value: {
    usage: ['any_value(x)'],
    description: 'One of the values, and the same one in every run.',
    example: ['any_value(x)', '1'],
  },
  bool_and: {
    aliases: ['every'],
    usage: ['bool_and(condition)'],
    description: 'Whether no value is false.',
    example: ['bool_and(x > 0)', 'true'],
  },
  bool_or: {
    usage: ['bool_or(condition)'],
    description: 'Whether any value is true.',
    example: ['bool_or(x > 3)', 'false'],
  },
  collect_list: {
    aliases: ['array_agg'],
    usage: ['collect_list(x)', 'collect_list(x, order)'],
    description:
      'The values as a list, sorted by `order` or else by event time, and then by value. With no values it is empty.',
    example: ['collect_list(x)', '[3,1,3]'],
  },
  collect_set: {
    usage: ['collect_set(x)'],
    description: 'The different values as a sorted list. With no values it is empty.',
    example: ['collect_set(x)', '[1,3]'],
  },
  track_line: {
    usage: ['track_line(point)'],
    description:
      'The line through the points in the order of event time, cut where it crosses the antimeridian. Of one point it is null.',
    example: ['track_line(st_point(x, 0))', 'LINESTRING (3 0, 1 0, 3 0)'],
  },
  track_length: {
    usage: ['track_length(point)'],
    description: 'The metres from each point to the next in the order of event time, along WGS84 geodesics.',
    example: ['round(track_length(st_point(x, 0)))', '445278'],
  },
  st_convexHull: {
    usage: ['st_convexHull(geom)'],
    description:
      'The smallest convex polygon round all the geometries. Around or inside another aggregate, it is the function of one geometry.',
    example: ['st_convexHull(st_point(x, 0))', 'LINESTRING (1 0, 3 0)'],
  },
  st_collect: {
    aliases: ['st_collect_agg'],
    usage: ['st_collect(geom)'],
    description:
      'The geometries as one Multi geometry or collection, in the order of event time. Nothing is merged.',
    example: ['st_collect(st_point(x, 0))', 'MULTIPOINT ((3 0), (1 0), (3 0))'],
  },
  st_union: {
    aliases: ['st_union_agg', 'st_union_aggr'],
    usage: ['st_union(geom)'],
    description: 'All that lies in any of the geometries, in the plane. It keeps each different geometry.',
    example: ['st_area(st_union(st_makeBBOX(0, 0, x, 1)))', '3'],
  },
} as const satisfies Record<string, AggregateDeclaration>;

export type AggregateName = keyof typeof declarations;

/** The functions of many rows. Steps that group rows take them out of an expression before it is checked. */
export const aggregates: Readonly<Record<AggregateName, AggregateDeclaration>> = declarations;

const isAggregateName = (name: string): name is AggregateName => Object.hasOwn(aggregates, name);

const byAnyName = new Map(
  Object.keys(aggregates)
    .filter(isAggregateName)
    .flatMap((name) => [name, ...(aggregates[name].aliases ?? [])].map((each) => [each.toLowerCase(), name])),
);

export const aggregateNames: readonly string[] = [...byAnyName.keys()];

/** The aggregate that a name in lower case, or one of its aliases, stands for. */
export function findAggregate(name: string): AggregateName | undefined {
  return byAnyName.get(name);
}
