import { Batch } from '../../model/batch.js';
import { isGeometry } from '../../model/value.js';
import { Points, Values, type Vector } from '../../model/vector.js';
import type { Identity } from '../../state/identity.js';
import type { BufferedBatch, Due } from '../../state/row-buffer.js';
import type { KeyedProcess } from '../keyed.js';
import type { Output } from '../operator.js';
import { ReportCheck, type ReportRules } from '../reports.js';
import type { StepContext } from '../step.js';
import { Doubts, isAt, isReachable, type LegRules } from './doubts.js';
import { FixStore, MOVED, SEEN_ONCE, TRUST, UNMOVED, type Fix } from './fix-store.js';
import { Legs } from './legs.js';

/** The object and the position of each report of a batch. A report with no position has NaN. */
interface Columns {
  /** Of the store that numbered the objects. */
  edition: number;
  readonly objects: Int32Array;
  readonly xs: Float64Array;
  readonly ys: Float64Array;
}

type Reports = BufferedBatch<Columns>;

/** The running `track` step. It keeps the last fix of each object, and makes no row. */
export class Tracker extends ReportCheck implements KeyedProcess<Columns> {
  private readonly fixes: FixStore;
  private readonly doubts: Doubts;
  private readonly legs: Legs;
  /** Holds the last fix of the object at hand. */
  private readonly last: Fix = [NaN, NaN, NaN, NaN];

  constructor(
    private readonly rules: LegRules & ReportRules,
    context: StepContext,
    output: Output,
  ) {
    super(rules, context);
    this.fixes = context.state.open('fixes', FixStore, rules.gapMs);
    this.doubts = new Doubts(rules, context);
    this.legs = new Legs(rules.keyed.input.schema.columns.length, output);
  }

  take(due: Due<Columns>, time: number): void {
    const { fixes } = this;
    this.doubts.expire(time);
    let hasRepeats = false;
    fixes.newMark();
    for (const reports of due)
      hasRepeats = fixes.mark(this.columnsOf(reports).objects, reports.next, reports.end) || hasRepeats;
    const ties: { reports: Reports; index: number }[] = [];
    for (const reports of due) {
      const columns = this.columnsOf(reports);
      for (let index = reports.next; index < reports.end; index++) {
        if (hasRepeats && fixes.isMarkedTwice(columns.objects[index])) ties.push({ reports, index });
        else this.follow(reports.rows, columns, index, time);
      }
    }
    if (!hasRepeats) return;
    // Where an object has several reports of one time, their values and not their arrival decide which comes first.
    const byValues = ties
      .map((tie) => ({ ...tie, row: tie.reports.rows.row(tie.index) }))
      .sort((a, b) => this.rules.keyed.order(a.row, b.row));
    for (const { reports, index } of byValues)
      this.follow(reports.rows, this.columnsOf(reports), index, time);
  }

  advance(watermark: number): void {
    this.legs.flush();
    this.doubts.expire(watermark);
    this.fixes.forgetSilent(watermark);
  }

  earliestHeld(): number {
    return this.doubts.earliestTime();
  }

  private follow(rows: Batch, { objects, xs, ys }: Columns, index: number, time: number): void {
    const { rules, fixes, last } = this;
    const object = objects[index];
    const x = xs[index];
    const y = ys[index];
    if (Number.isNaN(x + y)) {
      this.legs.add(rows, index, undefined, time, NaN, NaN);
      return;
    }
    const isKnown = fixes.read(object, last) && time - last[0] <= rules.gapMs;
    if (!isKnown || last[TRUST] !== MOVED)
      this.begin(rows, index, object, isKnown ? last : undefined, [time, x, y]);
    else if (!isReachable(rules, last, time, x, y)) this.context.filtered(1);
    else {
      this.legs.add(rows, index, last, time, x, y);
      fixes.write(object, time, x, y, MOVED);
    }
  }

  /** Follows an object that is new, or that has not left its `first` position, which may be wild. */
  private begin(rows: Batch, index: number, object: number, first: Fix | undefined, fix: Fix): void {
    const [time, x, y] = fix;
    const key = this.fixes.keyOf(object);
    const from =
      first && isReachable(this.rules, first, time, x, y)
        ? first
        : this.takeConfirmed(key, fix, first?.[TRUST] === UNMOVED);
    if (first && !from) {
      this.doubts.hold(key, rows.row(index), fix);
      return;
    }
    this.doubts.dismiss(key);
    this.legs.add(rows, index, from, time, x, y);
    this.fixes.write(object, time, x, y, from ? this.trustAfter(from, fix) : SEEN_ONCE);
  }

  private trustAfter(from: Fix, [time, x, y]: Fix): number {
    if (from[0] === time) return from[TRUST];
    return isAt(from, x, y) && this.rules.maxMetresPerSecond < Infinity ? UNMOVED : MOVED;
  }

  /** If this report bears out a doubted one, emits that as its object's first, and gives its fix. */
  private takeConfirmed(key: Identity, later: Fix, mustMove: boolean): Fix | undefined {
    const confirmed = this.doubts.confirm(key, later, mustMove);
    if (!confirmed) return undefined;
    const { fix, rows } = confirmed;
    const batch = Batch.ofRows(rows);
    for (const index of rows.keys())
      this.legs.add(batch, index, index > 0 ? fix : undefined, fix[0], fix[1], fix[2]);
    return fix;
  }

  private columnsOf(reports: Reports): Columns {
    const { rows, pool } = reports;
    const columns = (reports.notes ??= {
      edition: -1,
      objects: pool.integers(rows.length),
      ...this.pointsIn(rows),
    });
    if (columns.edition !== this.fixes.edition)
      this.fixes.number(this.keysIn(rows), rows.length, columns.objects);
    columns.edition = this.fixes.edition;
    return columns;
  }

  private keysIn(rows: Batch): Vector {
    const { schema, positions, keyOf } = this.rules.keyed;
    // A variant goes by its text, which only `keyOf` gives.
    const isPlain = positions.length === 1 && !schema.columns[positions[0]].variant;
    return isPlain ? rows.column(positions[0]) : new Values(rows.rows().map(keyOf));
  }

  private pointsIn(rows: Batch): Pick<Columns, 'xs' | 'ys'> {
    const { geometryAt } = this.rules;
    const column = geometryAt === undefined ? undefined : rows.column(geometryAt);
    if (column instanceof Points) return { xs: column.xs, ys: column.ys };
    const [xs, ys] = [0, 1].map(() => new Float64Array(rows.length).fill(NaN));
    for (let index = 0; index < rows.length; index++) {
      const point = column?.at(index) ?? null;
      if (isGeometry(point) && point.type === 'Point') [xs[index], ys[index]] = [point.x, point.y];
    }
    return { xs, ys };
  }
}
