import { Batch } from '../../model/batch.js';
import { isGeometry } from '../../model/value.js';
import { Points } from '../../model/vector.js';
import { identityOf, type Identity } from '../../state/identity.js';
import type { KeyedStore } from '../../state/keyed-store.js';
import type { BufferedBatch, Due } from '../../state/row-buffer.js';
import type { KeyedProcess } from '../keyed.js';
import type { Output } from '../operator.js';
import { ReportCheck, type ReportRules } from '../reports.js';
import type { StepContext } from '../step.js';
import { Doubts, isReachable, storedFix, type LegRules } from './doubts.js';
import { Legs, type Fix } from './legs.js';

/** The place in a stored fix that is 1 until the object has had a leg of some time, and 0 from then on. */
const IS_FIRST = 3;

/** The key and the position of each report of a batch. A report with no position has NaN. */
interface Columns {
  readonly keys: readonly Identity[];
  readonly xs: Float64Array;
  readonly ys: Float64Array;
}

type Reports = BufferedBatch<Columns>;

/** The running `track` step. It keeps the last fix of each object, and makes no row. */
export class Tracker extends ReportCheck implements KeyedProcess<Columns> {
  private readonly fixes: KeyedStore<Fix>;
  private readonly doubts: Doubts;
  private readonly legs: Legs;

  constructor(
    private readonly rules: LegRules & ReportRules,
    context: StepContext,
    output: Output,
  ) {
    super(rules, context);
    const timeOf = rules.gapMs < Infinity ? (fix: Fix): number => fix[0] : undefined;
    this.fixes = context.state.keyed('fixes', { decode: storedFix, timeOf });
    this.doubts = new Doubts(rules, context);
    this.legs = new Legs(rules.keyed.input.schema.columns.length, output);
  }

  take(due: Due<Columns>, time: number): void {
    this.doubts.expire(time);
    const repeated = this.repeatedKeys(due);
    const ties: { reports: Reports; index: number }[] = [];
    for (const reports of due) {
      const columns = this.columnsOf(reports);
      for (let index = reports.next; index < reports.end; index++) {
        if (repeated?.has(columns.keys[index])) ties.push({ reports, index });
        else this.follow(reports.rows, columns, index, time);
      }
    }
    if (!repeated) return;
    // Where an object has several reports of one time, their values and not their arrival decide which comes first.
    const byValues = ties
      .map((tie) => ({ ...tie, row: tie.reports.rows.row(tie.index) }))
      .sort((a, b) => this.rules.keyed.order(a.row, b.row));
    for (const { reports, index } of byValues)
      this.follow(reports.rows, this.columnsOf(reports), index, time);
  }

  advance(watermark: number): void {
    const { gapMs } = this.rules;
    this.legs.flush();
    this.doubts.expire(watermark);
    if (gapMs < Infinity) this.fixes.expireBefore(watermark - gapMs);
  }

  earliestHeld(): number {
    return this.doubts.earliestTime();
  }

  private follow(rows: Batch, { keys, xs, ys }: Columns, index: number, time: number): void {
    const { rules, legs } = this;
    const [key, x, y] = [keys[index], xs[index], ys[index]];
    if (Number.isNaN(x + y)) {
      legs.add(rows, index, undefined, time, NaN, NaN);
      return;
    }
    const known = this.fixes.get(key);
    let from = known && time - known[0] <= rules.gapMs ? known : undefined;
    const isInReach = from !== undefined && isReachable(rules, from, time, x, y);
    if (from?.[IS_FIRST] === 0) {
      if (!isInReach) {
        this.context.filtered(1);
        return;
      }
    } else if (!isInReach) {
      const confirmed = this.takeConfirmed(key, time, x, y);
      if (from && !confirmed) {
        this.doubts.hold(key, rows.row(index), [time, x, y]);
        return;
      }
      from = confirmed;
    }
    // A repeat of a first report does not bear it out.
    const isFirst = !from || (from[IS_FIRST] === 1 && from[0] === time);
    if (from?.[IS_FIRST] !== 0) this.doubts.dismiss(key);
    legs.add(rows, index, from, time, x, y);
    const fix = known ?? [NaN, NaN, NaN, NaN];
    fix[0] = time;
    fix[1] = x;
    fix[2] = y;
    fix[IS_FIRST] = +isFirst;
    this.fixes.set(key, fix);
  }

  /** If this report bears out a doubted one, emits that as its object's first, and gives its fix. */
  private takeConfirmed(key: Identity, time: number, x: number, y: number): Fix | undefined {
    const confirmed = this.doubts.confirm(key, time, x, y);
    if (!confirmed) return undefined;
    const { fix, rows } = confirmed;
    const batch = Batch.ofRows(rows);
    for (const index of rows.keys())
      this.legs.add(batch, index, index > 0 ? fix : undefined, fix[0], fix[1], fix[2]);
    return fix;
  }

  /** The keys that have several of these reports, if any do. */
  private repeatedKeys(due: Due<Columns>): Set<Identity> | undefined {
    if (due.length === 1 && due[0].end - due[0].next === 1) return undefined;
    const seen = new Set<Identity>();
    let repeated: Set<Identity> | undefined;
    for (const reports of due) {
      const { keys } = this.columnsOf(reports);
      for (let index = reports.next; index < reports.end; index++)
        if (seen.size === seen.add(keys[index]).size) (repeated ??= new Set()).add(keys[index]);
    }
    return repeated;
  }

  private columnsOf(reports: Reports): Columns {
    return (reports.notes ??= { keys: this.keysIn(reports.rows), ...this.pointsIn(reports.rows) });
  }

  private keysIn(rows: Batch): Identity[] {
    const { schema, positions, keyOf } = this.rules.keyed;
    // A variant goes by its text, which only `keyOf` gives.
    if (positions.length > 1 || schema.columns[positions[0]].variant) return rows.rows().map(keyOf);
    const column = rows.column(positions[0]);
    const keys = new Array<Identity>(rows.length);
    for (let index = 0; index < keys.length; index++) keys[index] = identityOf(column.at(index));
    return keys;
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
