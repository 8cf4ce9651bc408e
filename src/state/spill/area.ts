import { Extent, type Disk, type SpillSizes } from './disk.js';

/** Work that is done a little at a time. It yields wherever others may have the thread. */
export type Steps = Generator<undefined, void>;

/** What has upkeep to do on its part of the disk. */
export interface Compactable {
  readonly needsCompaction: boolean;
  /** Does a few milliseconds of it. */
  compactSome(): void;
}

/** One task's share of the disk. All that its stores have spilled goes when it is closed. */
export class SpillArea {
  isClosed = false;
  readonly compactables = new Set<Compactable>();
  private readonly extents = new Set<Extent>();
  /** Those that were freed while a snapshot may still read them. */
  private retired: Extent[] | undefined;

  constructor(private readonly disk: Disk) {}

  get sizes(): SpillSizes {
    return this.disk.sizes;
  }

  get bytes(): number {
    let sum = 0;
    for (const { length } of this.extents) sum += length;
    return sum;
  }

  get needsCompaction(): boolean {
    for (const each of this.compactables) if (each.needsCompaction) return true;
    return false;
  }

  compactSome(): void {
    [...this.compactables].find((each) => each.needsCompaction)?.compactSome();
  }

  newExtent(): Extent {
    const extent = new Extent(this.disk);
    this.extents.add(extent);
    return extent;
  }

  free(extent: Extent): void {
    if (this.retired) this.retired.push(extent);
    else if (this.extents.delete(extent)) extent.free();
  }

  /** Keeps every extent readable until the signal aborts. One caller at a time may do so. */
  keepUntil(signal: AbortSignal): void {
    const retired: Extent[] = (this.retired = []);
    signal.addEventListener('abort', () => {
      this.retired = undefined;
      for (const extent of retired) this.free(extent);
    });
  }

  close(): void {
    this.isClosed = true;
    for (const extent of this.extents) extent.free();
    this.extents.clear();
    this.compactables.clear();
  }
}
