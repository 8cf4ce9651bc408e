import type { Schema } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';

export const LEFT = 1;
export const RIGHT = 2;
export const BOTH = LEFT | RIGHT;

/** A stream join may send one record to several partitions. This is what each knows about its copy. */
export interface Copy {
  /** The sides that it takes here. In a self-join one copy can take both, so it never meets itself. */
  readonly sides: number;
  /** The partitions with lower numbers in which the record is on the left, and on the right. */
  readonly leftBefore: readonly number[];
  readonly rightBefore: readonly number[];
}

/** What moves to a stream join: a partition, an encoded `Copy` and the record's row. A stored format. */
export const copySchema: Schema = {
  columns: [
    { name: 'partition', type: 'int' },
    { name: 'copy', type: 'list' },
    { name: 'row', type: 'list' },
  ],
};

const firstCopies = [0, LEFT, RIGHT, BOTH].map((sides): Copy => ({ sides, leftBefore: [], rightBefore: [] }));

/** Whether this is the copy that stands for the record in the counts. */
export function isFirst(copy: Copy): boolean {
  return copy.leftBefore.length + copy.rightBefore.length === 0;
}

export function encodeCopy(copy: Copy): Value {
  return isFirst(copy) ? copy.sides : [copy.sides, copy.leftBefore, copy.rightBefore];
}

export function decodeCopy(stored: Value): Copy {
  if (typeof stored === 'number') return firstCopies[stored];
  const [sides, left, right] = storedList(stored);
  const numbers = (list: Value): number[] => storedList(list).map(storedNumber);
  return { sides: storedNumber(sides), leftBefore: numbers(left), rightBefore: numbers(right) };
}

/** Two records can meet in several partitions. Only the lowest-numbered one emits the pair. */
export function pairHere(left: Copy, right: Copy): boolean {
  if ((left.sides & LEFT) === 0 || (right.sides & RIGHT) === 0) return false;
  return left.leftBefore.length === 0 || !left.leftBefore.some((each) => right.rightBefore.includes(each));
}
