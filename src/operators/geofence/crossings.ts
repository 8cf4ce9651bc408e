import { cutAtAntimeridian } from '../../geo/antimeridian.js';
import { Point } from '../../model/geometry.js';
import { geometryAt, type Row } from '../../model/value.js';
import type { KeyedStore } from '../../state/keyed-store.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { StepState } from '../../state/task-state.js';
import type { ReportRules } from '../reports.js';
import type { Fences } from './fences.js';

/** Remembers where each object last was, in a fence or not, to find the fences between two of its reports. */
export class Crossings {
  /** The time, x and y of each key's latest report. */
  private readonly positions: KeyedStore<number[]>;

  constructor(
    private readonly rules: ReportRules & { readonly lostAfterMs: number },
    state: StepState,
  ) {
    this.positions = state.keyed('positions', {
      decode: (stored) => storedList(stored).map(storedNumber),
      timeOf: rules.lostAfterMs < Infinity ? ([time]) => time : undefined,
    });
  }

  /** Moves an object to its report, and gives the fences that the line there meets but that hold neither of its ends. */
  move(report: Row, time: number, fences: Fences): number[] {
    const to = geometryAt(report, this.rules.geometryAt);
    if (to?.type !== 'Point') return [];
    const key = this.rules.keyed.keyOf(report);
    const last = this.positions.get(key);
    this.positions.set(key, [time, to.x, to.y]);
    if (!last || (last[1] === to.x && last[2] === to.y)) return [];
    const from = new Point(last[1], last[2]);
    const line = { type: 'LineString', coordinates: [from, to].map(({ x, y }) => [x, y]) } as const;
    const met = fences.meeting(Math.abs(from.x - to.x) > 180 ? cutAtAntimeridian(line) : line);
    if (met.length === 0) return met;
    const holding = [...fences.meeting(from), ...fences.meeting(to)];
    return met.filter((fence) => !holding.includes(fence));
  }

  /** No line leads from the last report of an object that is lost by `time`. */
  forgetSilent(time: number): void {
    if (this.rules.lostAfterMs < Infinity) this.positions.expireBefore(time - this.rules.lostAfterMs);
  }
}
