/**
 * What lets a SQL join by key go on from the checkpoints and shuffle topics of release 7b27bd5. That release hashed each key
 * to a point, added it to the rows of both sides in two steps of their own, and ran a spatial join on it.
 */
import { CellGrid } from '../../geo/cell-grid.js';
import type { Column, Schema } from '../../model/schema.js';
import { describeState } from '../../state/description.js';
import { identityOf, partitionOf } from '../../state/identity.js';
import type { RoutingKey, Store, StoreEntry } from '../../state/store.js';
import { storedBytes, storedRow } from '../../state/stored.js';
import type { StepState } from '../../state/task-state.js';
import { ValueReader } from '../../state/value-codec.js';
import type { Row } from '../../model/value.js';
import type { PlannedStep } from '../step.js';
import type { KeyRouter, KeySide } from './key-routing.js';
import { partitionOfCell, shuffleCellMetres } from './routing.js';
import type { RowsByKey } from './rows-by-key.js';
import { apartAtMost } from './time-span.js';

/** Where the point was. Later steps may have stored rows with this column, so it stays, and is null. */
export const formerPointColumn: Column = { name: 'place', type: 'point', hidden: true };

const grid = new CellGrid(shuffleCellMetres(0));

/** The partition in which that release holds a key's rows. */
export function releasedPartitionOf(key: RoutingKey, partitions: number): number {
  const text = String(identityOf(key));
  const x = partitionOf(text, 3_400_000) / 10_000 - 170;
  const y = partitionOf(`${text}.`, 1_200_000) / 10_000 - 60;
  let partition = 0;
  grid.someCell({ minX: x, minY: y, maxX: x, maxY: y }, (band, column) => {
    partition = partitionOfCell(band, column, partitions);
    return true;
  });
  return partition;
}

/** Both schemas end in `formerPointColumn`. `gapMs` is the longer of the two bounds in time. */
export function releasedPlan(
  type: string,
  gapMs: number,
  left: Schema,
  right: Schema,
): PlannedStep['formerly'] {
  const state = describeState('join', {
    columns: { left: left.columns, right: right.columns },
    settings: {
      type,
      match: 'within 0 m',
      span: apartAtMost(gapMs).description,
      leftGeometry: left.columns.length - 1,
      leftTime: left.time ?? 'none',
      rightGeometry: right.columns.length - 1,
      rightTime: right.time ?? 'none',
    },
  });
  return { state, skippedIds: 2 };
}

/** Opens the stores in which that release held each side. Its buffer and its watermark are read as they are. */
export function adoptHeldRows(
  router: KeyRouter,
  state: StepState,
  lefts: RowsByKey,
  rights: RowsByKey,
): void {
  state.open('left', FormerRows, router.left, lefts);
  state.open('right', FormerRows, router.right, rights);
}

/** Passes on the rows of the entries that `HeldRows` wrote, and holds nothing itself. */
class FormerRows implements Store {
  readonly size = 0;

  constructor(
    private readonly side: KeySide,
    private readonly held: RowsByKey,
  ) {}

  entries(): StoreEntry[] {
    return [];
  }

  markSaved(): void {
    // It has no changes to forget.
  }

  recordsOf(): [] {
    return [];
  }

  restore(entry: StoreEntry): void {
    if (entry.length === 2) this.add(storedRow(entry[1]));
    else if (typeof entry[0] === 'number') this.held.expireBefore(entry[0]);
    else {
      for (const reader = new ValueReader(storedBytes(entry[0])); !reader.done;) {
        reader.read();
        this.add(reader.readRow());
      }
    }
  }

  /** An empty row stands for one with a shape, which has an entry of its own. */
  private add(row: Row): void {
    const key = row.length > 0 ? this.side.keyOf(row) : undefined;
    if (key !== undefined) this.held.add(key, row);
  }
}
