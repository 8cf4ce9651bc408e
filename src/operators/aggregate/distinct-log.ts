import { withCapacity } from '../../model/growth.js';
import type { Value } from '../../model/value.js';
import { NULL_NUMBER, type Numbering } from '../../state/numbering.js';

/** For each value id, the mark of the last group in which it was seen. A new mark for each group spares clearing it. */
let marks = new Int32Array(0);
let lastMark = 0;

/**
 * The values that one `distinct` has met in one pane, as a list of (group, value id) pairs. Repeats are dropped only when
 * it is drained: appending to one list stays in the processor's cache, where adding to a set for each group does not.
 */
export class DistinctLog {
  /** How many integers it holds. */
  length = 0;
  private entries = new Int32Array(0);

  /** Adds the rows from `from` to `to`, and says by how much it has grown. */
  add(groups: Int32Array, values: Int32Array, from: number, to: number): number {
    const before = this.length;
    const entries = (this.entries = withCapacity(this.entries, this.length + 2 * (to - from)));
    let { length } = this;
    for (let i = from; i < to; i++) {
      entries[length] = groups[i];
      entries[length + 1] = values[i];
      length += 2 * +(values[i] !== NULL_NUMBER);
    }
    return (this.length = length) - before;
  }

  /** Hands over each group's values, each once and in the order first seen. */
  drain(groupCount: number, { values }: Numbering, take: (group: number, values: Value[]) => void): void {
    const { ends, numbers } = this.byGroup(groupCount);
    marks = withCapacity(marks, values.length);
    if (lastMark + groupCount >= 2 ** 31) marks.fill((lastMark = 0));
    for (let group = 0, from = 0; group < groupCount; from = ends[group++]) {
      if (ends[group] > from) take(group, distinctValues(numbers, from, ends[group], values));
    }
    this.length = 0;
  }

  /** Sorts the value ids by group, with a counting sort. `ends` has where each group's ids end. */
  private byGroup(groupCount: number): { ends: Int32Array; numbers: Int32Array } {
    const { entries, length } = this;
    const ends = new Int32Array(groupCount + 1);
    const numbers = new Int32Array(length / 2);
    for (let at = 0; at < length; at += 2) ends[entries[at] + 1]++;
    for (let group = 1; group < groupCount; group++) ends[group] += ends[group - 1];
    for (let at = 0; at < length; at += 2) numbers[ends[entries[at]]++] = entries[at + 1];
    return { ends, numbers };
  }
}

function distinctValues(numbers: Int32Array, from: number, to: number, values: readonly Value[]): Value[] {
  const seen = marks;
  const mark = ++lastMark;
  let end = from;
  for (let i = from; i < to; i++) {
    const number = (numbers[end] = numbers[i]);
    end += +(seen[number] !== mark);
    seen[number] = mark;
  }
  const distinct = new Array<Value>(end - from);
  for (let i = from; i < end; i++) distinct[i - from] = values[numbers[i]];
  return distinct;
}
