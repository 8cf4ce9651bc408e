/** Where a record lies in a topic, and when it was written. */
export interface RecordStamp {
  readonly partition: number;
  readonly timestamp: number;
}

/** The key of a record that removes all keys. */
export const ALL_KEYS = Symbol('all keys');

/**
 * The latest value of each key of a topic. Partitions have no order among them, so a record that removes all keys
 * removes those of other partitions that have an earlier or equal timestamp, whichever is read first.
 */
export class LatestByKey<T> {
  private readonly entries = new Map<string, RecordStamp & { readonly value: T }>();
  /** For each partition, the timestamp of its latest record that removed all keys. */
  private readonly cleared = new Map<number, number>();
  private sortedKeys: string[] | undefined;

  /** With no `value` it removes the key. Returns whether anything may have changed. */
  put(key: string | typeof ALL_KEYS, { partition, timestamp }: RecordStamp, value?: T): boolean {
    const { entries } = this;
    const { size } = entries;
    if (key === ALL_KEYS) {
      this.cleared.set(partition, Math.max(timestamp, this.cleared.get(partition) ?? timestamp));
      for (const [each, entry] of entries)
        if (entry.partition === partition || entry.timestamp <= timestamp) entries.delete(each);
    } else if (value === undefined || this.isCleared(partition, timestamp)) entries.delete(key);
    else entries.set(key, { partition, timestamp, value });
    if (entries.size !== size) this.sortedKeys = undefined;
    return entries.size !== size || value !== undefined;
  }

  /** In the order of their keys, which is the same in every process. */
  values(): T[] {
    this.sortedKeys ??= [...this.entries.keys()].sort();
    return this.sortedKeys.flatMap((key) => {
      const entry = this.entries.get(key);
      return entry ? [entry.value] : [];
    });
  }

  private isCleared(partition: number, timestamp: number): boolean {
    for (const [other, time] of this.cleared) if (other !== partition && timestamp <= time) return true;
    return false;
  }
}
