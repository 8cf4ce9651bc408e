import type { Log } from '../../model/log.js';
import { Intake, nothingTaken, type Taken } from '../../sources/intake.js';
import type { SourceNode } from '../../topology/plan.js';
import { LateWatch } from '../late-watch.js';
import type { Task } from '../task.js';
import type { SourceRecords, SourceSplit } from './split.js';
import { systemClock, type Clock, type TaskInput } from './task-input.js';

export interface SourceInputOptions {
  readonly log: Log;
  /** When resuming: the `index` and `newest` that the checkpoint holds. */
  readonly index?: number;
  readonly newest?: number;
  readonly clock?: Clock;
  /** The shortest idle lease, which is how long later stages go without the source unless the lease is renewed. */
  readonly minIdleMs?: number;
}

/** Long enough to outlast a few missed renewals. */
const MIN_IDLE_MS = 6000;

/**
 * Reads a task's share of one source: it checks each record, keeps the watermark, and tells when the source is idle.
 * Several splits, such as the files of a glob, are read one after another, and lateness is judged within each.
 */
export class SourceInput implements TaskInput {
  readonly isLive: boolean;
  /** Which of the splits is being read. */
  index: number;
  private committedIndex: number;
  private intake: Intake;
  private readonly lateWatch: LateWatch;
  private readonly clock: Clock;
  private hasStarted = false;
  /** In a backfill, the stream goes on after the last split, so event time stays where that has left it. */
  private readonly staysOpen: boolean;
  private newestOfEnded = -Infinity;

  /** The splits are in the order of their `minTime`. */
  constructor(
    readonly source: SourceNode,
    private readonly splits: readonly SourceSplit[],
    private readonly options: SourceInputOptions,
  ) {
    this.isLive = splits.some(({ isLive }) => isLive);
    this.staysOpen = source.connector.bounded && !source.bounded;
    this.index = this.committedIndex = options.index ?? 0;
    this.intake = this.newIntake(options.newest);
    this.lateWatch = new LateWatch(source.id, options.log);
    this.clock = options.clock ?? systemClock;
  }

  get split(): SourceSplit | undefined {
    return this.splits.at(this.index);
  }

  get hasEnded(): boolean {
    return this.index >= this.splits.length;
  }

  /** The newest event time accepted from the current split. */
  get newest(): number {
    return this.intake.newest;
  }

  /** A split that is yet to be read holds the watermark back only to its `minTime`, so windows close on the way. */
  get watermark(): number {
    const { split, splits, index } = this;
    if (!split) return this.staysOpen ? this.intake.watermark : Infinity;
    const next = index + 1 < splits.length ? (splits[index + 1].minTime ?? -Infinity) : Infinity;
    return Math.min(Math.max(this.intake.watermark, split.minTime ?? -Infinity), next);
  }

  /** The first call reads nothing. It gives the task the watermark that the source starts or resumes at. */
  feed(task: Task): boolean {
    const { source, split, intake } = this;
    const chunk = this.hasStarted ? split?.poll() : undefined;
    if (this.hasStarted && !chunk && !split?.hasEnded) return false;
    this.hasStarted = true;
    if (chunk && 'output' in chunk) {
      intake.newest = chunk.newest;
      intake.newestPlace = chunk.newestPlace;
      this.lateWatch.count(chunk.output.judged, chunk.output.late, intake);
      task.merge(source, chunk.output, this.watermark);
      return true;
    }
    const taken = chunk ? this.check(chunk) : nothingTaken;
    if (split?.hasEnded) {
      this.index++;
      this.newestOfEnded = Math.max(this.newestOfEnded, this.intake.newest);
      this.intake = this.newIntake(this.staysOpen && this.hasEnded ? this.newestOfEnded : undefined);
    }
    task.take(source, taken, this.watermark);
    if (chunk) split?.release?.(taken.dead.length > 0);
    return true;
  }

  idleForMs(): number {
    const { idleAfter } = this.source.source.time;
    const sinceMs = this.split?.quietSinceMs;
    const isIdle = sinceMs !== undefined && this.clock.monotonicMs() - sinceMs >= idleAfter;
    return isIdle ? Math.max(this.options.minIdleMs ?? MIN_IDLE_MS, idleAfter) : 0;
  }

  async committed(): Promise<void> {
    const read = this.splits.slice(this.committedIndex, this.index + 1);
    this.committedIndex = this.index;
    for (const split of read) await split.committed?.(split.hasEnded);
  }

  private check(records: SourceRecords): Taken {
    const taken = this.intake.take(records, this.clock.wallMs(), records.stampOf);
    this.lateWatch.see(taken, this.intake);
    return records.tombstones ? { ...taken, filtered: taken.filtered + records.tombstones } : taken;
  }

  private newIntake(newest?: number): Intake {
    const { splits, index } = this;
    return new Intake(this.source.source, { placeOf: (line) => splits[index].placeOf(line), newest });
  }
}
