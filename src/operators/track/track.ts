import { z } from 'zod';
import { Point } from '../../model/geometry.js';
import { fullName } from '../../model/schema.js';
import { formatDuration, positiveDurationSpec, speedSpec } from '../../model/units.js';
import type { Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { inBuffer, inKeyedValues, type StateRules } from '../../state/rules.js';
import type { StoreEntry } from '../../state/store.js';
import { storedList, storedRow } from '../../state/stored.js';
import { keyedStep, keySpec, planKey } from '../keyed.js';
import { refuseTakenNames, reportedPoint } from '../reports.js';
import { stepKind } from '../step.js';
import { storedFix } from './fix-store.js';
import { legColumns } from './legs.js';
import { Tracker } from './tracker.js';

const trackSpec = z
  .strictObject({
    key: keySpec.describe('What tells one moving object from another: a SQL expression, or a list of them.'),
    gap: positiveDurationSpec
      .optional()
      .describe('After a longer silence an object is forgotten, and its next report has no leg.'),
    maxSpeed: speedSpec
      .refine((speed) => speed > 0, 'must be more than 0.')
      .optional()
      .describe('Filters out a report that would need a greater speed, in `m/s`, `km/h`, `mph` or `kn`.'),
  })
  .describe(
    "Adds `leg_metres`, `leg_seconds`, `leg_speed` and `leg_heading` since the object's last report.",
  );

function showFix(entry: StoreEntry): [string, Value][] {
  const [time, x, y] = storedFix(entry[3]);
  return [
    ['at', textOf(time, 'date')],
    ['position', new Point(x, y)],
  ];
}

const stateRules: StateRules = {
  stores: {
    waiting: inBuffer(),
    held: inKeyedValues((held, map) => {
      const [time, rows] = storedList(held);
      return [time, storedList(rows).map((row) => map(storedRow(row)))];
    }),
  },
  positions: { time: 'rows', geometry: 'rows' },
  show: { fixes: showFix, doubted: showFix },
};

/** Gives each report the geodesic from its key's last kept report, in the order of event time. */
export const trackStep = stepKind(trackSpec, ({ key, gap, maxSpeed }, input, planner) => {
  const keyed = planKey('track', 'key', key, input, planner);
  const geometryAt = reportedPoint(input, '`track`', planner);
  refuseTakenNames('track', input.schema, legColumns);
  const rules = {
    keyed,
    geometryAt,
    needsPoints: '`track`',
    takesUnplaced: true,
    gapMs: gap ?? Infinity,
    maxMetresPerSecond: maxSpeed ?? Infinity,
  };
  const described = [
    `track ${keyed.text}`,
    gap !== undefined && `gap ${formatDuration(gap)}`,
    maxSpeed !== undefined && `at most ${+maxSpeed.toFixed(3)} m/s`,
  ];
  const keyColumn = keyed.positions.length === 1 ? input.schema.columns.at(keyed.positions[0]) : undefined;
  const step = keyedStep(keyed, {
    schema: {
      ...input.schema,
      columns: [...input.schema.columns, ...legColumns],
      objectColumn: keyColumn && fullName(keyColumn),
    },
    description: described.filter(Boolean).join(', '),
    state: { kind: 'track', settings: { geometry: geometryAt ?? 'none' } },
    stateRules,
    keepsForEver: gap === undefined ? `the last position of each ${keyed.text}` : undefined,
    start: (context, output) => new Tracker(rules, context, output),
  });
  return planner.add(step);
});
