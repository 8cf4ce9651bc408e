import { z } from 'zod';
import { arePointsWithin } from '../geo/point-distance.js';
import type { Column, Schema } from '../model/schema.js';
import { distanceSpec, formatDuration, positiveDurationSpec } from '../model/units.js';
import { geometryAt, type Row, type Value } from '../model/value.js';
import { keyIdentityAt, type Identity } from '../state/identity.js';
import type { KeyedStore } from '../state/keyed-store.js';
import { rowsIn, type Due } from '../state/row-buffer.js';
import { inBuffer, inKeyedValues, type Adjustment, type StateRules } from '../state/rules.js';
import { storedList, storedNumber, storedRow } from '../state/stored.js';
import { keyedStep, keySpec, planKey, type Keyed, type KeyedProcess } from './keyed.js';
import type { Output } from './operator.js';
import { refuseTakenNames, ReportCheck, reportedPoint, type ReportRules } from './reports.js';
import { stepKind, type Planner, type StepContext, type Stream } from './step.js';

const stopsSpec = z
  .strictObject({
    key: keySpec.describe('What tells one moving object from another: a SQL expression, or a list of them.'),
    within: distanceSpec.describe("How far a stop's reports may be from its first."),
    for: positiveDurationSpec.describe('How long a stop lasts at least, from its first report to its last.'),
    gap: positiveDurationSpec.optional().describe('A longer silence ends a stop, at its last report.'),
    emit: z
      .enum(['final', 'updates'])
      .default('final')
      .describe('`final` gives each stop once, when it is over. `updates` shows it while it lasts.'),
  })
  .describe("Gives a row for each stop: its first report's columns, `stop_start`, `stop_end` and `reports`.");

export const stopsStep = stepKind(stopsSpec, planStops);

const begunBefore = (): Adjustment => ({
  loss: 'the stops that have begun were found by the old `within` and `for`',
});

const stateRules: StateRules = {
  stores: {
    waiting: inBuffer(),
    stops: inKeyedValues((stop, map) => storedList(stop).with(0, map(storedStop(stop)[0]))),
    runs: inKeyedValues((run, map) => storedList(run).map((report) => map(storedRow(report)))),
  },
  positions: { time: 'rows', geometry: 'rows' },
  adjustable: { within: begunBefore, for: begunBefore },
};

const NO_GAP =
  'An object that falls silent is kept for ever, and if it has stopped, it holds back the windows of later steps. ' +
  'Give `stops` a `gap`, such as `gap: 1 h`.';

/**
 * A stop is the longest run of a key's reports within a distance of its first, if it lasts long enough. The search goes on
 * after a stop's last report, or else from the report after that first one. A stop's event time is its end.
 */
function planStops(settings: z.output<typeof stopsSpec>, input: Stream, planner: Planner): Stream {
  const { within, for: leastMs, gap, emit } = settings;
  const keyed = planKey('stops', 'key', settings.key, input, planner);
  const rules = {
    keyed,
    geometryAt: reportedPoint(input, '`stops`', planner),
    needsPoints: '`stops`',
    withinMetres: within,
    leastMs,
    gapMs: gap ?? Infinity,
    updates: emit === 'updates',
  };
  if (gap === undefined && !input.bounded) planner.warn(NO_GAP);
  const silence = gap === undefined ? '' : `, gap ${formatDuration(gap)}`;
  const step = keyedStep(keyed, {
    schema: stopSchema(keyed, rules.updates),
    description: `stops of ${keyed.text} within ${within} m for ${formatDuration(leastMs)}${silence}; emit ${emit}`,
    state: { kind: 'stops', settings: { geometry: rules.geometryAt ?? 'none', within, for: leastMs } },
    stateRules,
    keepsForEver: gap === undefined ? `the last reports of each ${keyed.text}` : undefined,
    outputKey: ({ columns, key = [] }) => keyIdentityAt(columns, key.slice(0, keyed.positions.length)),
    start: (context, output) => new StopFinder(rules, context, output),
  });
  return planner.add(step);
}

/** As an update, a stop is known by its object's key and its start. */
function stopSchema({ schema, timeAt, positions }: Keyed, updates: boolean): Schema {
  const { zone } = schema.columns[timeAt];
  const added: Column[] = [
    { name: 'stop_start', type: 'date', zone },
    { name: 'stop_end', type: 'date', zone },
    { name: 'reports', type: 'long' },
  ];
  refuseTakenNames('stops', schema, added);
  const startAt = schema.columns.length;
  const columns = [...schema.columns, ...added];
  const stops = {
    ...schema,
    columns,
    time: startAt + 1,
    key: undefined,
    window: undefined,
    objectColumn: undefined,
  };
  if (!updates) return stops;
  const deleted = columns.push({ name: '_deleted', type: 'boolean', hidden: true }) - 1;
  return { ...stops, key: [...positions, startAt], deleted, settlesInTime: true };
}

interface StopRules extends ReportRules {
  readonly withinMetres: number;
  readonly leastMs: number;
  /** `Infinity` where it is not set. */
  readonly gapMs: number;
  readonly updates: boolean;
}

type Stop = readonly [first: Row, end: number, reports: number];

function storedStop(stored: Value): Stop {
  const [first, end, reports] = storedList(stored);
  return [storedRow(first), storedNumber(end), storedNumber(reports)];
}

/** An object is in a stop, or in a run that is still too short to be one. */
class StopFinder extends ReportCheck implements KeyedProcess {
  private readonly stops: KeyedStore<Stop>;
  /** All the reports of each run, since any of them may turn out to start a stop. */
  private readonly runs: KeyedStore<Row[]>;
  /** The keys whose stops have grown since the last watermark, if those are shown. */
  private readonly grown = new Set<Identity>();

  constructor(
    private readonly rules: StopRules,
    context: StepContext,
    private readonly output: Output,
  ) {
    super(rules, context);
    this.stops = context.state.keyed('stops', { decode: storedStop, timeOf: ([, end]) => end });
    this.runs = context.state.keyed('runs', {
      decode: (stored) => storedList(stored).map(storedRow),
      timeOf: (run) => this.timeOf(run[run.length - 1]),
    });
  }

  take(due: Due, time: number): void {
    const { keyOf, order } = this.rules.keyed;
    this.closeSilent(time);
    const byKey = new Map<Identity, Row[]>();
    for (const row of rowsIn(due)) {
      const key = keyOf(row);
      if (byKey.get(key)?.push(row) === undefined) byKey.set(key, [row]);
    }
    for (const [key, rows] of byKey) for (const row of rows.sort(order)) this.follow(key, row, time);
  }

  advance(watermark: number): void {
    this.closeSilent(watermark);
    // Later steps forget a stop once the watermark has passed the end that they know, so they get the new end first.
    for (const key of this.grown) {
      const stop = this.stops.get(key);
      if (stop) this.emit(stop);
    }
    this.grown.clear();
  }

  earliestHeld(): number {
    return this.stops.earliestTime();
  }

  private closeSilent(time: number): void {
    const silentBefore = time === Infinity ? Infinity : time - this.rules.gapMs;
    this.stops.expireBefore(silentBefore, (key, stop) => this.close(key, stop));
    this.runs.expireBefore(silentBefore, (_, run) => this.context.filtered(run.length));
  }

  private follow(key: Identity, report: Row, time: number): void {
    const { stops, runs } = this;
    const stop = stops.get(key);
    if (stop && this.areNear(stop[0], report)) {
      this.grow(key, [stop[0], time, stop[2] + 1]);
      return;
    }
    if (stop) {
      stops.delete(key);
      this.close(key, stop);
    }
    const run = runs.get(key) ?? [];
    run.push(report);
    this.context.filtered(run.splice(0, this.startOfRun(run)).length);
    if (time - this.timeOf(run[0]) < this.rules.leastMs) runs.set(key, run);
    else {
      runs.delete(key);
      this.grow(key, [run[0], time, run.length]);
    }
  }

  /** The first of the reports that all later ones are near. All but the last are known to be near the very first. */
  private startOfRun(reports: readonly Row[]): number {
    const last = reports.length - 1;
    if (this.areNear(reports[0], reports[last])) return 0;
    for (let start = 1; start < last; start++) {
      // The latest reports are the likeliest to be far.
      let other = last;
      while (other > start && this.areNear(reports[start], reports[other])) other--;
      if (other === start) return start;
    }
    return last;
  }

  private grow(key: Identity, stop: Stop): void {
    this.stops.set(key, stop);
    if (this.rules.updates) this.grown.add(key);
  }

  private close(key: Identity, stop: Stop): void {
    if (!this.rules.updates || this.grown.delete(key)) this.emit(stop);
  }

  private emit([first, end, reports]: Stop): void {
    this.output.row([...first, this.timeOf(first), end, reports, ...(this.rules.updates ? [false] : [])]);
  }

  private timeOf(report: Row): number {
    return storedNumber(report[this.rules.keyed.timeAt]);
  }

  private areNear(first: Row, second: Row): boolean {
    const a = geometryAt(first, this.rules.geometryAt);
    const b = geometryAt(second, this.rules.geometryAt);
    return (
      a?.type === 'Point' &&
      b?.type === 'Point' &&
      arePointsWithin(a.x, a.y, b.x, b.y, this.rules.withinMetres)
    );
  }
}
