import { arePointsWithin } from '../../geo/point-distance.js';
import type { Row } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import type { KeyedStore } from '../../state/keyed-store.js';
import { storedList, storedNumber, storedRow } from '../../state/stored.js';
import type { StepContext } from '../step.js';
import { storedFix, type Fix } from './fix-store.js';

/** How long a doubted report waits for the next where there is no `gap`. */
const DEFAULT_WAIT_MS = 3_600_000;

export interface LegRules {
  /** These are `Infinity` where they are not set. */
  readonly gapMs: number;
  readonly maxMetresPerSecond: number;
}

export function isAt(fix: Fix, x: number, y: number): boolean {
  return fix[1] === x && fix[2] === y;
}

export function isReachable(
  { maxMetresPerSecond }: LegRules,
  from: Fix,
  time: number,
  x: number,
  y: number,
): boolean {
  if (maxMetresPerSecond === Infinity || isAt(from, x, y)) return true;
  return arePointsWithin(from[1], from[2], x, y, (maxMetresPerSecond * (time - from[0])) / 1000);
}

/**
 * Reports that are out of reach of their object's first position. Either of the two may be the wild one, so the later is held until a
 * third sides with one of them.
 */
export class Doubts {
  /** The position of each key's doubted report. */
  private readonly fixes: KeyedStore<Fix>;
  /** Its time, and its row with any repeats. These hold the watermark back, so they may be given up before the position. */
  private readonly held: KeyedStore<readonly [time: number, rows: Row[]]>;

  constructor(
    private readonly rules: LegRules,
    private readonly context: StepContext,
  ) {
    const timeOf = rules.gapMs < Infinity ? ([time]: Fix): number => time : undefined;
    this.fixes = context.state.keyed('doubted', { decode: storedFix, timeOf });
    this.held = context.state.keyed('held', {
      decode: (stored) =>
        [storedNumber(storedList(stored)[0]), storedList(storedList(stored)[1]).map(storedRow)] as const,
      timeOf: ([time]) => time,
    });
  }

  /** Holds a report in the place of the key's last doubted one, or beside it if it repeats that. */
  hold(key: Identity, row: Row, fix: Fix): void {
    const isRepeat = this.fixes.get(key)?.every((part, index) => part === fix[index]);
    const repeated = isRepeat ? (this.held.get(key)?.[1] ?? []) : [];
    if (!isRepeat) this.dismiss(key);
    this.fixes.set(key, fix);
    this.held.set(key, [fix[0], [...repeated, row]]);
  }

  /**
   * If this later report is in reach of the key's doubted one, that is doubted no more, and is given back. With `mustMove`,
   * a report of the very same position does not count.
   */
  confirm(
    key: Identity,
    [time, x, y]: Fix,
    mustMove: boolean,
  ): { fix: Fix; rows: readonly Row[] } | undefined {
    const fix = this.fixes.get(key);
    if (!fix || fix[0] === time || (mustMove && isAt(fix, x, y))) return undefined;
    return isReachable(this.rules, fix, time, x, y) ? { fix, rows: this.remove(key) } : undefined;
  }

  /** Filters out the key's doubted report, if it has one. */
  dismiss(key: Identity): void {
    if (this.fixes.get(key)) this.context.filtered(this.remove(key).length);
  }

  /** Filters out the reports that have waited too long by `time`. */
  expire(time: number): void {
    const { gapMs } = this.rules;
    if (gapMs < Infinity) this.fixes.expireBefore(time - gapMs);
    const waitMs = gapMs < Infinity ? gapMs : DEFAULT_WAIT_MS;
    this.held.expireBefore(time - waitMs, (_, [, rows]) => this.context.filtered(rows.length));
  }

  earliestTime(): number {
    return this.held.earliestTime();
  }

  private remove(key: Identity): readonly Row[] {
    const rows = this.held.get(key)?.[1] ?? [];
    this.fixes.delete(key);
    this.held.delete(key);
    return rows;
  }
}
