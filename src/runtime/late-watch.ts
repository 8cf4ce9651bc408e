import { formatDate } from '../model/dates.js';
import { describePlace } from '../model/dead-letter.js';
import type { Log } from '../model/log.js';
import type { Intake, Taken } from '../sources/intake.js';

const JUDGED_EVERY_RECORDS = 100;
const WARN_EVERY_MS = 60_000;

/** Warns when most records are late, and names the one that advanced time: one bad clock is the usual cause. */
export class LateWatch {
  private records = 0;
  private late = 0;
  private warnedAtMs = -Infinity;

  constructor(
    private readonly source: string,
    private readonly log: Log,
  ) {}

  see(taken: Taken, intake: Intake): void {
    const { dead } = taken;
    this.count(taken.batch.length + dead.length, dead.filter(({ kind }) => kind === 'late').length, intake);
  }

  count(
    records: number,
    late: number,
    { newest, newestPlace }: Pick<Intake, 'newest' | 'newestPlace'>,
  ): void {
    this.records += records;
    this.late += late;
    if (this.records < JUDGED_EVERY_RECORDS) return;
    if (this.late > this.records / 2 && performance.now() - this.warnedAtMs > WARN_EVERY_MS) {
      this.warnedAtMs = performance.now();
      const mover = newestPlace ? `The record at ${describePlace(newestPlace)}` : 'An earlier record';
      this.log.warn(
        `Most records of source \`${this.source}\` are late. ${mover} moved time to ${formatDate(newest)}. ` +
          'If that time is right, raise `time.maxDelay`, or leave it out for an unsorted file.',
      );
    }
    this.records = this.late = 0;
  }
}
