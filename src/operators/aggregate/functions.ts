import type { AggregateName } from '../../query/functions/aggregates.js';
import type { AggregateFunction } from './accumulator.js';
import { ApproximatePercentile } from './approximate-percentile.js';
import { CollectedList, CollectedSet, Percentile } from './collected.js';
import { Count, CountIf } from './count.js';
import { Endmost, Extreme, ExtremeBy } from './extremes.js';
import { collectShapes, uniteShapes } from './gathered-shapes.js';
import { Hull } from './hull.js';
import { HyperLogLog } from './hyper-log-log.js';
import { Spread } from './spread.js';
import { Mean, Sum } from './sum.js';
import { trackLength, trackLine } from './track.js';

function spread(of: 'sample' | 'population', finish: (variance: number) => number): AggregateFunction {
  return {
    takes: ['double'],
    returns: 'double',
    create: ([position]) => new Spread(position, of === 'sample' ? 1 : 0, finish),
  };
}

function extreme(takes: 'any' | 'boolean', sign: number): AggregateFunction {
  return {
    takes: [takes],
    returns: 'argument',
    orders: 0,
    create: ([position], { order }) => new Extreme(position, sign, order),
  };
}

function extremeBy(sign: number): AggregateFunction {
  return {
    takes: ['any', 'any'],
    returns: 'argument',
    orders: 1,
    create: (positions, { order }) => new ExtremeBy(positions, sign, order),
  };
}

function endmost(sign: number): AggregateFunction {
  return {
    takes: ['any'],
    shared: true,
    returns: 'argument',
    create: (positions) => new Endmost(positions, sign),
  };
}

export const aggregateFunctions: Readonly<Record<AggregateName, AggregateFunction>> = {
  count: { takes: ['any'], star: true, returns: 'long', create: ([position]) => new Count(position) },
  count_if: { takes: ['boolean'], returns: 'long', create: ([position]) => new CountIf(position) },
  approx_count_distinct: {
    takes: ['any'],
    setting: { min: 0.003, max: 1 },
    lastOptional: true,
    returns: 'long',
    create: ([position], { setting }) => new HyperLogLog(position, setting),
  },
  sum: {
    takes: ['number'],
    returns: 'total',
    create: ([position], { type, wide }) => new Sum(position, type !== 'double', wide),
  },
  avg: {
    takes: ['number'],
    returns: 'double',
    create: ([position], { type }) => new Mean(position, type !== 'double'),
  },
  variance: spread('sample', (variance) => variance),
  var_pop: spread('population', (variance) => variance),
  stddev: spread('sample', Math.sqrt),
  stddev_pop: spread('population', Math.sqrt),
  median: { takes: ['double'], returns: 'double', create: ([position]) => new Percentile(position, 0.5) },
  percentile: {
    takes: ['double'],
    setting: { min: 0, max: 1 },
    returns: 'double',
    create: ([position], { setting = 0 }) => new Percentile(position, setting),
  },
  approx_percentile: {
    takes: ['double'],
    setting: { min: 0, max: 1 },
    returns: 'double',
    create: ([position], { setting = 0 }) => new ApproximatePercentile(position, setting),
  },
  min: extreme('any', -1),
  max: extreme('any', 1),
  min_by: extremeBy(-1),
  max_by: extremeBy(1),
  first: endmost(-1),
  last: endmost(1),
  any_value: { ...extreme('any', -1), orders: undefined },
  bool_and: extreme('boolean', -1),
  bool_or: extreme('boolean', 1),
  collect_list: {
    takes: ['any', 'any'],
    lastOptional: true,
    returns: 'list',
    orders: 1,
    keepsValues: true,
    create: ([position, orderPosition = 0], { order }) => new CollectedList(position, orderPosition, order),
  },
  collect_set: {
    takes: ['any'],
    returns: 'list',
    keepsValues: true,
    create: ([position], { type }) => new CollectedSet(position, type === 'null'),
  },
  track_line: trackLine,
  track_length: trackLength,
  st_convexHull: { takes: ['geometry'], returns: 'geometry', create: ([position]) => new Hull(position) },
  st_collect: collectShapes,
  st_union: uniteShapes,
};
