import type { Row } from '../../model/value.js';
import type { Fence, Fences } from './fences.js';

/**
 * Numbers the fences of one task: those of one version of the table by their positions, and after them those that have gone
 * from it but still have visitors. No report is inside one that has gone.
 */
export class KnownFences {
  private readonly gone: Fence[] = [];
  private readonly goneNumbers = new Map<string, number>();

  constructor(readonly table: Fences) {}

  at(number: number): Fence {
    const { all } = this.table;
    return number < all.length ? all[number] : this.gone[number - all.length];
  }

  /** The number of a fence from state, or from another version. */
  numberOf(id: string, storedRow: Row): number {
    const position = this.table.positionOf(id);
    if (position !== undefined) return position;
    const number = this.goneNumbers.get(id) ?? this.gone.length;
    this.goneNumbers.set(id, number);
    this.gone[number] = { id, row: storedRow, storedRow, geometry: null, radiusMetres: 0 };
    return this.table.all.length + number;
  }
}
