/** The running half of `over`: it holds rows until their turn, and takes each partition's in order. */
import { Batch } from '../../model/batch.js';
import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import { identityOf, partitionOf, type Identity } from '../../state/identity.js';
import { rowsIn, type Due } from '../../state/row-buffer.js';
import { storedNumber } from '../../state/stored.js';
import { TimeHeap } from '../../state/time-heap.js';
import type { Partitioning } from '../keyed.js';
import { lateReason, operator, rejectRow } from '../operator.js';
import type { RowOrder } from '../row-order.js';
import type { StepContext } from '../step.js';
import type { Entry, WindowFunction } from './cursor.js';
import { Partition, storedPartition, type RowTaker, type SavedPartition } from './partition.js';

/** When rows get their values. In the last two modes a partition is whole when it is taken. A stored format. */
export type Mode = 'in event time' | 'as each window closes' | 'at the end';

export interface RunningWindow {
  readonly partitioning: Partitioning;
  /** Of the output. */
  readonly schema: Schema;
  readonly functions: readonly WindowFunction[];
  readonly mode: Mode;
  readonly entryOf: (row: Row) => Entry;
  /** Of entries, by the sort keys. */
  readonly order: RowOrder;
  /** Of rows that are peers. */
  readonly breakTie: RowOrder;
}

/** Rows that wait for the end wait in lots, at times after every date, so that only one lot need be in memory at once. */
const FIRST_LOT = 9e15;
const LOTS = 251;

/** How many partitions stay unpacked while one watermark is worked through. */
const MAX_OPEN = 65_536;

/** A partition of more rows than this stays unpacked between watermarks too, so that its frames are not summed up anew. */
const MIN_CACHED_ROWS = 64;

type Member = readonly [row: Row, entry: Entry];

interface Partitions {
  /** Is given the rows of one key and one time, in order. */
  take(key: Identity, members: readonly Member[], time: number): void;
  /** Is told that all rows before the watermark have been taken. Gives the watermark of the output. */
  advance(watermark: number): number;
}

export function runWindow(window: RunningWindow, context: StepContext): Operator {
  const { partitioning, schema, functions, mode, order, breakTie } = window;
  const { keyOf, schema: inputSchema } = partitioning;
  const width = schema.columns.length - functions.length;
  const timeAt = mode === 'at the end' ? undefined : inputSchema.time;
  const timeOf = (row: Row): number =>
    timeAt === undefined ? FIRST_LOT + partitionOf(keyOf(row), LOTS) : storedNumber(row[timeAt]);
  const inOrder = (a: Member, b: Member): number => order(a[1], b[1]) || breakTie(a[0], b[0]);

  return operator(schema, (output) => {
    const buffer = context.state.buffer<never>('waiting', { keyOf });
    const taker: RowTaker = {
      take: (row, values) => output.row((row.length > width ? row.slice(0, width) : row).concat(values)),
      fail: (row, error) => rejectRow(context, inputSchema, row, error),
    };
    const partitions =
      mode === 'in event time' ? openPartitions(functions, taker, context) : wholePartitions(window, taker);
    const take = (due: Due, time: number): void => {
      const byKey = new Map<Identity, Member[]>();
      for (const row of rowsIn(due)) {
        try {
          const [key, member] = [keyOf(row), [row, window.entryOf(row)] as const];
          if (!byKey.get(key)?.push(member)) byKey.set(key, [member]);
        } catch (error) {
          taker.fail(row, error);
        }
      }
      for (const [key, members] of byKey) partitions.take(key, members.sort(inOrder), time);
    };
    const isOnTime = (row: Row): boolean => {
      if (timeOf(row) >= buffer.watermark) return true;
      context.reject({
        schema: inputSchema,
        row,
        reason: lateReason(timeOf(row), buffer.watermark),
        late: true,
      });
      return false;
    };
    return {
      batch(batch) {
        const rows = batch.rows().filter(isOnTime);
        if (rows.length > 0) buffer.add(Batch.ofRows(rows), new Float64Array(rows.map(timeOf)));
      },
      watermark(watermark) {
        buffer.release(watermark, take);
        const passed = partitions.advance(buffer.watermark);
        if (passed > -Infinity) output.watermark(passed);
      },
    };
  });
}

function wholePartitions({ functions, mode }: RunningWindow, taker: RowTaker): Partitions {
  return {
    take(_, members) {
      const partition = new Partition(functions);
      for (const [row, entry] of members) partition.push(row, entry);
      partition.isComplete = true;
      partition.drain(taker);
    },
    advance: (watermark) => (mode === 'at the end' && watermark < Infinity ? -Infinity : watermark),
  };
}

/** Partitions that go on from one time to the next. One is forgotten only if every frame is a span of time. */
function openPartitions(
  functions: readonly WindowFunction[],
  taker: RowTaker,
  context: StepContext,
): Partitions {
  const aheadMs = Math.max(...functions.map(({ reach }) => reach?.aheadMs ?? 0));
  const keepMs = Math.max(aheadMs, ...functions.map(({ reach }) => reach?.backMs ?? Infinity));
  const saved = context.state.keyed('partitions', {
    decode: storedPartition,
    timeOf: keepMs < Infinity ? ([lastTime]) => lastTime : undefined,
  });
  const timers =
    aheadMs > 0 ? context.state.buffer<never>('timers', { keyOf: ([key]) => identityOf(key) }) : undefined;
  const held = functions.some(({ waitsFor }) => waitsFor === 'rows') ? heldKeys(context) : undefined;
  const open = new Map<Identity, Partition>();
  const cached = new WeakMap<SavedPartition, Partition>();

  const saveAll = (): void => {
    for (const [key, partition] of open) {
      const value = partition.save();
      saved.set(key, value);
      held?.set(key, partition.waitsSince);
      if (partition.count > MIN_CACHED_ROWS) cached.set(value, partition);
    }
    open.clear();
  };
  const partitionAt = (key: Identity, time: number): Partition => {
    let partition = open.get(key);
    if (!partition) {
      if (open.size >= MAX_OPEN) saveAll();
      const value = saved.get(key);
      open.set(key, (partition = (value && cached.get(value)) ?? new Partition(functions, value)));
    }
    partition.knownBefore = time;
    return partition;
  };
  return {
    take(key, members, time) {
      const partition = partitionAt(key, time);
      for (const [row, entry] of members) partition.push(row, entry);
      partition.drain(taker);
      timers?.addRow([key], time + aheadMs);
    },
    advance(watermark) {
      timers?.release(watermark, (due) => {
        for (const [key] of rowsIn(due)) partitionAt(identityOf(key), watermark).drain(taker);
      });
      saveAll();
      for (const key of watermark === Infinity ? (held?.keys() ?? []) : []) {
        const partition = partitionAt(key, watermark);
        partition.isComplete = true;
        partition.drain(taker);
      }
      saveAll();
      saved.expireBefore(watermark === Infinity ? watermark : watermark - keepMs);
      return Math.min(watermark - aheadMs, held?.earliest() ?? Infinity);
    },
  };
}

interface HeldKeys {
  /** `time` is that of the key's first row that waits, if any does. */
  set(key: Identity, time: number | undefined): void;
  keys(): Identity[];
  earliest(): number;
}

/** The keys that have a row which waits for later rows. The output's watermark must stay behind them all. */
function heldKeys(context: StepContext): HeldKeys {
  const since = context.state.keyed('waiting since', { decode: storedNumber });
  /** A key's time only rises, so each has one item here, which is brought up to date when it reaches the top. */
  let heap: TimeHeap<Identity> | undefined;
  return {
    set(key, time) {
      if (time === undefined) since.delete(key);
      else {
        if (since.get(key) === undefined) heap?.push(time, key);
        since.set(key, time);
      }
    },
    keys: () => [...since.all().keys()],
    earliest() {
      if (!heap || heap.size > 2 * since.size) {
        heap = new TimeHeap();
        for (const [key, time] of since.all()) heap.push(time, key);
      }
      while (heap.size > 0) {
        const [noted, key] = [heap.earliest, heap.pop()];
        const time = since.get(key);
        if (time !== undefined) heap.push(time, key);
        if (time === noted) return time;
      }
      return Infinity;
    },
  };
}
