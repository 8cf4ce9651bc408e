import { withCapacity } from '../../model/growth.js';
import { ValueWriter } from '../value-codec.js';
import type { Compactable, SpillArea } from './area.js';
import { hashBytes } from './bloom-filter.js';
import { byteOrder } from './byte-order.js';
import { MergeCursor } from './merge-cursor.js';
import { NO_BYTES, Run, RunCursor } from './run.js';
import { SortKey, type ByteList } from './sort-key.js';

/** A run is merged with those after it when they are this many times its size. Each one costs every search a little. */
const SEARCHED_RATIO = 7;
const SCANNED_RATIO = 31;

export interface RunSetOptions {
  /** Whether `find` will be called. */
  readonly isSearched: boolean;
  /**
   * Makes one value of a key's values, in place, when runs are merged. It returns false to drop the key. `isComplete`
   * says that no older run is left out. Without it, the values are joined end to end.
   */
  readonly combine?: (record: MergeCursor, isComplete: boolean) => boolean;
}

interface Compaction {
  readonly inputs: readonly Run[];
  readonly cursor: MergeCursor;
  readonly output: Run;
  readonly isComplete: boolean;
}

/**
 * Records by key on disk, as a log-structured merge tree: they are written in sorted runs that never change, and runs of
 * like size are merged into larger ones. A key may be in several. Every store spills through this.
 */
export class RunSet implements Compactable {
  /** Oldest first. The list is replaced and never changed, so a reader can keep it. */
  runs: readonly Run[] = [];
  private compaction: Compaction | undefined;
  /** The first of the runs that are due to be merged, or -1. */
  private dueFrom = -1;
  private finder: RunCursor | undefined;

  constructor(
    readonly area: SpillArea,
    private readonly options: RunSetOptions,
  ) {
    area.compactables.add(this);
  }

  get needsCompaction(): boolean {
    return this.compaction !== undefined || this.dueFrom >= 0;
  }

  /** A run for up to `count` records, which `add` takes once it has them. */
  newRun(count: number): Run {
    return new Run(this.area, this.options.isSearched ? count : undefined);
  }

  add(run: Run): void {
    run.finish();
    this.setRuns([...this.runs, run]);
  }

  /** Gives `visit` the key's record in each run, newest first, until it returns true. Returns whether it did. */
  find({ bytes, length }: ByteList, visit: (record: RunCursor) => boolean): boolean {
    const { runs } = this;
    const hash = hashBytes(bytes, 0, length);
    for (let i = runs.length - 1; i >= 0; i--) {
      if (runs[i].filter?.mayHave(hash) === false) continue;
      const cursor = (this.finder ??= new RunCursor(runs[i]));
      cursor.run = runs[i];
      if (cursor.seek(bytes, length) && cursor.compareTo(bytes, length) === 0 && visit(cursor)) return true;
    }
    return false;
  }

  /** Forgets the records that it has before a key. */
  dropBefore(key: Buffer): void {
    const { compaction } = this;
    for (const run of compaction ? [...this.runs, compaction.output] : this.runs)
      if (Buffer.compare(run.floor, key) < 0) run.floor = key;
    this.drop((run) => Buffer.compare(run.lastKey, key) < 0);
  }

  clear(): void {
    this.drop(() => true);
  }

  compactSome(): void {
    const { inputs, cursor, output, isComplete } = (this.compaction ??= this.startCompaction());
    const { key, values } = cursor;
    for (let bytes = 0; bytes < this.area.sizes.sliceBytes; bytes += key.length + values.length) {
      if (!cursor.next()) {
        this.compaction = undefined;
        output.finish();
        const kept = output.count > 0 ? [output] : [];
        this.setRuns(this.runs.toSpliced(this.runs.indexOf(inputs[0]), inputs.length, ...kept));
        for (const { extent } of output.count > 0 ? inputs : [...inputs, output]) this.area.free(extent);
        return;
      }
      if (this.options.combine?.(cursor, isComplete) !== false)
        output.add(key.bytes, 0, key.length, values.bytes, 0, values.length);
    }
  }

  private startCompaction(): Compaction {
    const inputs = this.runs.slice(this.dueFrom);
    const output = this.newRun(inputs.reduce((sum, { count }) => sum + count, 0));
    return { inputs, cursor: new MergeCursor(inputs, NO_BYTES), output, isComplete: this.dueFrom === 0 };
  }

  private drop(isDead: (run: Run) => boolean): void {
    const dead = this.runs.filter(isDead);
    if (dead.length === 0) return;
    if (this.compaction?.inputs.some(isDead)) {
      this.area.free(this.compaction.output.extent);
      this.compaction = undefined;
    }
    this.setRuns(this.runs.filter((run) => !isDead(run)));
    for (const { extent } of dead) this.area.free(extent);
  }

  private setRuns(runs: readonly Run[]): void {
    const ratio = this.options.isSearched ? SEARCHED_RATIO : SCANNED_RATIO;
    this.runs = runs;
    this.finder = undefined;
    this.dueFrom = -1;
    for (let i = runs.length - 1, newerBytes = 0; i >= 0; newerBytes += runs[i--].extent.length)
      if (newerBytes >= ratio * runs[i].extent.length && runs.length - i > ratio / 2) this.dueFrom = i;
  }
}

/** Gathers records in any order, and adds them to a set as sorted runs. Write `key` and `value`, then call `end`. */
export class RunBuilder {
  readonly key = new SortKey();
  readonly value = new ValueWriter();
  private count = 0;
  private keyStarts = new Uint32Array(64);
  private valueStarts = new Uint32Array(64);

  constructor(
    private readonly set: RunSet,
    private readonly runBytes = set.area.sizes.runBytes,
  ) {}

  /** Ends a record. Returns whether that completed a run, which is a good time to pause. */
  end(): boolean {
    const count = ++this.count;
    this.keyStarts = withCapacity(this.keyStarts, count + 1);
    this.valueStarts = withCapacity(this.valueStarts, count + 1);
    this.keyStarts[count] = this.key.length;
    this.valueStarts[count] = this.value.length;
    if (this.key.length + this.value.length < this.runBytes) return false;
    this.flush();
    return true;
  }

  flush(): void {
    const { count, key, value, keyStarts, valueStarts } = this;
    if (count === 0) return;
    const run = this.set.newRun(count);
    const order = byteOrder(key.bytes, keyStarts, count);
    for (let i = 0; i < count; i++) {
      const at = order[i];
      run.add(
        key.bytes,
        keyStarts[at],
        keyStarts[at + 1],
        value.memory,
        valueStarts[at],
        valueStarts[at + 1],
      );
    }
    this.set.add(run);
    this.count = key.length = value.length = 0;
  }
}
