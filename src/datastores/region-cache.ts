import { GeoweirError } from '../model/errors.js';
import { Unavailable } from './outage.js';
import { isWhole, type Cell, type KeyRange } from './sorted-store.js';

/** Remembers which servers have a table's regions, and forgets that after a failure, as a region may have moved. */
export class RegionCache<Region extends KeyRange> {
  private readonly known = new Map<string, Region[]>();

  /** `locate` gives a table's regions in order, or none if there is no such table. */
  constructor(private readonly locate: (table: string) => Promise<Region[]>) {}

  async refreshed(table: string): Promise<Region[] | undefined> {
    this.known.delete(table);
    const regions = await this.locate(table);
    if (regions.length === 0) return undefined;
    if (!isWhole(regions)) throw new Unavailable(`the regions of \`${table}\` are changing`);
    this.known.set(table, regions);
    return regions;
  }

  /** Runs the tasks that `start` makes side by side. When it fails, none of them is still running. */
  async using(table: string, start: (regions: Region[]) => Promise<void>[]): Promise<void> {
    const outcomes = await Promise.allSettled(start(await this.regionsOf(table)));
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (!failure) return;
    this.known.delete(table);
    throw failure.reason;
  }

  async *scan(table: string, scanRegion: (region: Region) => AsyncIterable<Cell[]>): AsyncGenerator<Cell[]> {
    try {
      for (const region of await this.regionsOf(table)) yield* scanRegion(region);
    } catch (error) {
      this.known.delete(table);
      throw error;
    }
  }

  private async regionsOf(table: string): Promise<Region[]> {
    const regions = this.known.get(table) ?? (await this.refreshed(table));
    if (regions) return regions;
    throw new GeoweirError('STORE_REFUSED', `The table \`${table}\` is not there. Was it deleted?`);
  }
}
