import type { Row } from '../../model/value.js';
import type { Entry } from '../../sinks/map/features.js';
import type { KeptSheet } from '../../sinks/map/results.js';

/** The last rows of a stream that has no windows. It keeps whole batches, and so does no work for each row. */
export class LatestRows {
  readonly droppedUpTo = null;
  private readonly batches: { rows: readonly Row[]; first: number; atMs: number; entries?: Entry[] }[] = [];
  private total = 0;

  /** `prefix` sets its ids apart from those of other tasks. */
  constructor(
    private readonly limit: number,
    private readonly prefix: string,
  ) {}

  add(rows: readonly Row[]): void {
    const { batches, limit } = this;
    const kept = rows.slice(-limit);
    this.total += rows.length;
    batches.push({ rows: kept, first: this.total - kept.length, atMs: Date.now() });
    while (batches.length > 1 && this.total - batches[1].first >= limit) batches.shift();
  }

  sheets(): KeptSheet[] {
    const { total } = this;
    return total === 0
      ? []
      : [{ start: null, end: null, total, version: total, entries: () => this.entries() }];
  }

  private entries(): Entry[] {
    // Rank is time, by which the rows of several tasks are merged.
    for (const batch of this.batches) {
      batch.entries ??= batch.rows.map((content, index) => ({
        id: `${this.prefix}${batch.first + index}`,
        rank: batch.atMs,
        content,
      }));
    }
    return this.batches
      .flatMap(({ entries = [] }) => entries)
      .slice(-this.limit)
      .reverse();
  }
}
