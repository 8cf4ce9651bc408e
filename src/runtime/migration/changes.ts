// What a migration says that it will do.

export interface Change {
  readonly kind: 'source' | 'step' | 'sink';
  readonly id: string;
  readonly fate: 'kept' | 'repartitioned' | 'starts empty' | 'is new' | 'dropped';
  /** Its id in the saved state. */
  readonly renamedFrom?: string;
  readonly notes?: readonly string[];
  /** How the answer will differ from that of a job which had always run the new topology. */
  readonly losses?: readonly string[];
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;

/** A line for each change, and under it one for each loss. */
export function describeChanges(changes: readonly Change[]): string {
  const width = Math.max(...changes.map(({ kind, id }) => kind.length + id.length)) + 3;
  return changes
    .map(({ kind, id, fate, renamedFrom = id, notes = [], losses = [] }) => {
      const words = [fate, ...(renamedFrom === id ? [] : [`renamed from ${renamedFrom}`]), ...notes].join(
        ', ',
      );
      const lost = losses.map((loss) => `${' '.repeat(width + 2)}${loss}\n`).join('');
      return `${`${kind} ${id}`.padEnd(width)}${words}${lost && ', with a loss:'}\n${lost}`;
    })
    .join('');
}
