import type { CheckpointLog, SlicedSnapshot } from './checkpoint-log.js';
import { NewEntry, type Entry, type Metadata } from './entry.js';
import type { TaskState } from './task-state.js';

/**
 * A new snapshot is written when the changes since the last are this many times its size, and at least this many
 * bytes.
 */
const SNAPSHOT_RATIO = 2;
const SNAPSHOT_AFTER_BYTES = 1 << 20;

/** A snapshot that is being written in slices. */
interface Pending {
  readonly entry: NewEntry;
  readonly writer: SlicedSnapshot;
  readonly reading: AbortController;
  /** The bytes of the changes that it replaces. */
  readonly replacedBytes: number;
  /** Whether it began with nothing in memory that can spill. */
  readonly isFromDisk: boolean;
  isReady: boolean;
}

/**
 * Writes a task's state to its log, and decides when a snapshot is due. A small one is a checkpoint like any other. A
 * large one is written in slices while the task goes on, and then replaces the checkpoints up to the one it began at.
 */
export class CheckpointWriter {
  /** The number of the last checkpoint. */
  sequence: number;
  private snapshotBytes: number;
  private changeBytes: number;
  private pending: Pending | undefined;

  /** `entries` is what the log holds. */
  constructor(
    private readonly log: CheckpointLog,
    private readonly state: TaskState,
    entries: readonly Entry[],
    private readonly snapshotAfterBytes = SNAPSHOT_AFTER_BYTES,
  ) {
    this.sequence = entries.at(-1)?.sequence ?? 0;
    this.snapshotBytes = entries.at(0)?.length ?? 0;
    this.changeBytes = entries.slice(1).reduce((sum, { length }) => sum + length, 0);
  }

  /** Whether a snapshot waits for `writeSlice`. */
  get hasSlices(): boolean {
    return this.pending?.isReady === false;
  }

  private get isSnapshotDue(): boolean {
    return (
      !this.pending &&
      this.changeBytes > Math.max(this.snapshotAfterBytes, this.snapshotBytes * SNAPSHOT_RATIO)
    );
  }

  /** Commits a checkpoint, and returns its bytes. */
  async append(metadata: Metadata): Promise<number> {
    const { log, state } = this;
    // No snapshot is larger than the last one and all the changes since.
    const isSmall = this.snapshotBytes + this.changeBytes <= (log.slicing?.wholeBytes ?? Infinity);
    const snapshot = this.sequence === 0 || (this.isSnapshotDue && isSmall);
    const entry = new NewEntry(++this.sequence, snapshot, metadata, state.stores);
    await log.append(entry);
    state.markSaved();
    if (snapshot) this.snapshotBytes = entry.length;
    this.changeBytes = snapshot ? 0 : this.changeBytes + entry.length;
    return entry.length;
  }

  /**
   * Must follow `append`, before the state changes. A slice may have seen changes that no checkpoint had yet, so only now
   * can a snapshot be committed. `spill` is given if the state is to move to disk. Returns the bytes of that snapshot.
   */
  async afterAppend(metadata: Metadata, spill?: () => Promise<void>): Promise<number> {
    const { pending, log, state } = this;
    const committed = pending?.isReady ? pending : undefined;
    if (committed) {
      await committed.writer.commit();
      this.pending = undefined;
      this.snapshotBytes = committed.entry.length;
      this.changeBytes -= committed.replacedBytes;
    }
    // It would keep in memory what is spilled. The one that starts in its place reads only the disk.
    if (spill && !pending?.isFromDisk) await this.abandon();
    await spill?.();
    if (log.slicing && this.isSnapshotDue && this.snapshotBytes + this.changeBytes > log.slicing.wholeBytes) {
      const reading = new AbortController();
      const entry = new NewEntry(this.sequence, true, metadata, state.snapshot(reading.signal));
      const writer = log.slicing.begin(entry);
      const isFromDisk = spill !== undefined;
      this.pending = { entry, writer, reading, replacedBytes: this.changeBytes, isFromDisk, isReady: false };
    }
    return committed?.entry.length ?? 0;
  }

  /** Returns whether the snapshot now waits only for a checkpoint. */
  async writeSlice(): Promise<boolean> {
    const { pending } = this;
    if (!pending) return false;
    pending.isReady = await pending.writer.advance();
    if (pending.isReady) pending.reading.abort();
    return pending.isReady;
  }

  /** Gives up the snapshot that is being written, if there is one. */
  async abandon(): Promise<void> {
    const { pending } = this;
    this.pending = undefined;
    pending?.reading.abort();
    await pending?.writer.abandon();
  }
}
