/** Aggregates that a window computes in its own way, as it knows the order of its rows and asks after each one. */
import type { Value } from '../../model/value.js';
import { compareValues } from '../../query/compare.js';
import { storedList, storedNumber } from '../../state/stored.js';
import type { Accumulator } from '../aggregate/accumulator.js';
import { Percentile } from '../aggregate/collected.js';
import { ExtremeBy } from '../aggregate/extremes.js';
import { trackLength } from '../aggregate/track.js';
import { PLACE, type Entry } from './cursor.js';
import type { Sliding } from './sliding.js';

/** The value in the first row (sign -1) or the last (sign 1) of those whose condition is true. */
export class EndValue extends ExtremeBy {
  constructor(
    position: number,
    private readonly conditionAt: number,
    sign: number,
  ) {
    super([position, PLACE], sign, compareValues);
  }

  override add(entry: Entry): void {
    if (entry[this.conditionAt] === true) super.add(entry);
  }
}

/** A percentile of values that are kept sorted, so that no row needs a sort. */
export class SortedValues implements Accumulator, Sliding {
  private readonly values: number[] = [];

  constructor(
    private readonly position: number,
    private readonly fraction: number,
  ) {}

  add(entry: Entry): void {
    this.insert(entry[this.position]);
  }

  remove(entry: Entry): void {
    const value = entry[this.position];
    if (value !== null) this.values.splice(this.placeAfter(value) - 1, 1);
  }

  partial(): Value {
    return this.values.slice();
  }

  merge(partial: Value): void {
    for (const value of storedList(partial)) this.insert(value);
  }

  result(): Value {
    const { values } = this;
    if (values.length === 0) return null;
    const rank = this.fraction * (values.length - 1);
    const between = new Percentile(0, rank % 1);
    between.merge([values[Math.floor(rank)], values[Math.ceil(rank)]]);
    return between.result();
  }

  private insert(value: Value): void {
    if (value !== null) this.values.splice(this.placeAfter(value), 0, storedNumber(value));
  }

  private placeAfter(value: Value): number {
    let [low, high] = [0, this.values.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareValues(value, this.values[middle]) < 0) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

/** A row's place and its geometry. */
type Fix = readonly Value[];

/**
 * `track_length` from the two ends of a track and its metres, with no point between them kept. What is added or merged
 * must lie just before or just after all that it has.
 */
export class PathLength implements Accumulator {
  private ends: [first: Fix, last: Fix] | undefined;
  private metres = 0;
  /** Two fixes between which there is no distance, as one is not a point on the earth. */
  private fault: readonly Fix[] = [];

  constructor(private readonly position: number) {}

  add(entry: Entry): void {
    const geometry = entry[this.position];
    if (geometry === null || (typeof geometry === 'object' && 'x' in geometry && Number.isNaN(geometry.x)))
      return;
    const fix = [entry[PLACE], geometry];
    // The first fix makes a leg with itself, which shows whether it is a point.
    if (!this.ends) this.extend(fix, fix);
    this.extend(fix, fix);
  }

  partial(): Value {
    return this.ends ? [...this.ends, this.metres, this.fault] : null;
  }

  merge(partial: Value): void {
    if (partial === null) return;
    const [first, last, metres, fault] = storedList(partial);
    this.extend(storedList(first), storedList(last));
    this.metres += storedNumber(metres);
    if (this.fault.length === 0) this.fault = storedList(fault).map(storedList);
  }

  result(): Value {
    if (this.fault.length > 0) return lengthOf(this.fault);
    return this.ends ? this.metres : null;
  }

  private extend(first: Fix, last: Fix): void {
    const { ends } = this;
    if (!ends) {
      this.ends = [first, last];
      return;
    }
    const isAfter = storedNumber(first[0]) >= storedNumber(ends[1][0]);
    const leg = isAfter ? [ends[1], first] : [last, ends[0]];
    this.ends = isAfter ? [ends[0], last] : [first, ends[1]];
    try {
      this.metres += lengthOf(leg);
    } catch {
      this.fault = leg;
    }
  }
}

function lengthOf(fixes: readonly Fix[]): number {
  const track = trackLength.create([1], {
    type: 'geometry',
    wide: false,
    order: compareValues,
    setting: undefined,
  });
  for (const fix of fixes) track.add([...fix]);
  return storedNumber(track.result(0));
}
