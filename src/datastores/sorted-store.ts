// What HBase and Accumulo have in common: tables of cells, sorted by row key and spread over servers.
import { persist, type Patience } from './outage.js';

export const NO_BYTES: Buffer = Buffer.alloc(0);
const ZERO = Buffer.of(0);

/** The rows from `start` up to but not including `end`. An empty `end` is open. */
export interface KeyRange {
  readonly start: Buffer;
  readonly end: Buffer;
}

export const ALL_ROWS: KeyRange = { start: NO_BYTES, end: NO_BYTES };

export interface Cell {
  readonly row: Buffer;
  /** The family and the qualifier have one character for each byte. */
  readonly family: string;
  readonly qualifier: string;
  /** The visibility label. HBase does not tell it to a reader. */
  readonly label: string;
  readonly value: Buffer;
}

/** A cell that lies in a server's reply. A buffer for each row and value would be much of a scan's cost. */
export class CellInReply implements Cell {
  family = '';
  qualifier = '';
  label = '';
  rowStart = 0;
  rowEnd = 0;
  valueStart = 0;
  valueEnd = 0;

  constructor(readonly reply: Buffer) {}

  get row(): Buffer {
    return this.reply.subarray(this.rowStart, this.rowEnd);
  }

  get value(): Buffer {
    return this.reply.subarray(this.valueStart, this.valueEnd);
  }
}

/** A cell to put, or with a null `value`, to delete in all its versions. */
export type Change = Omit<Cell, 'value'> & { readonly value: Buffer | null };

/** A client. Each method makes one try, and throws `Unavailable` where another may succeed. */
export interface SortedStore {
  /** Names it in messages. Holds no secret. */
  readonly name: string;
  /** `hidden`: labels are enforced, but a reader is not told them. `ignored`: the server would drop them. */
  labels(): Promise<'told' | 'hidden' | 'ignored'>;
  /** The ranges that the table's regions or tablets serve, in order. Undefined if there is no such table. */
  regionsOf(table: string): Promise<KeyRange[] | undefined>;
  /** The cells of these families in sorted ranges, in order. With no families, all cells. A row may span two lists. */
  scan(table: string, ranges: readonly KeyRange[], families: readonly string[]): AsyncIterable<Cell[]>;
  /** Is not atomic, and is safe to repeat. */
  write(table: string, changes: readonly Change[]): Promise<void>;
  /** Does nothing if the table is there. `splits` are the keys at which regions start. */
  createTable(table: string, families: readonly string[], splits: readonly Buffer[]): Promise<void>;
  close(): void;
}

/** The least key that is greater than `row`. */
export function keyAfter(row: Buffer): Buffer {
  return Buffer.concat([row, ZERO]);
}

/** The least key that is greater than all that start with `prefix`, or an open end if there is none. */
export function endOfPrefix(prefix: Buffer): Buffer {
  const end = Buffer.from(prefix.subarray(0, prefix.findLastIndex((byte) => byte < 0xff) + 1));
  if (end.length > 0) end[end.length - 1]++;
  return end;
}

export function rowRange(row: Buffer): KeyRange {
  return { start: row, end: keyAfter(row) };
}

const isBefore = (key: Buffer, end: Buffer): boolean => end.length === 0 || key.compare(end) < 0;

/** The parts of sorted ranges that lie in `bounds`. */
export function clipped(ranges: readonly KeyRange[], bounds: KeyRange): KeyRange[] {
  return ranges
    .filter(({ start, end }) => isBefore(bounds.start, end) && isBefore(start, bounds.end))
    .map(({ start, end }) => ({
      start: start.compare(bounds.start) < 0 ? bounds.start : start,
      end: end.length > 0 && isBefore(end, bounds.end) ? end : bounds.end,
    }))
    .filter(({ start, end }) => isBefore(start, end));
}

/** The same rows, as ranges that are in order and apart. */
export function merged(ranges: readonly KeyRange[]): KeyRange[] {
  const result: KeyRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.start.compare(b.start))) {
    const last = result.at(-1);
    if (!isBefore(range.start, range.end)) continue;
    if (!last || (last.end.length > 0 && range.start.compare(last.end) > 0)) result.push(range);
    else if (last.end.length > 0 && isBefore(last.end, range.end))
      result[result.length - 1] = { start: last.start, end: range.end };
  }
  return result;
}

/** Sorts items into the regions that hold their rows. The regions are in order, and cover all keys. */
export function byRegion<Region extends KeyRange, Item extends { readonly row: Buffer }>(
  regions: readonly Region[],
  items: readonly Item[],
): Map<Region, Item[]> {
  const groups = new Map<Region, Item[]>();
  for (const item of items) {
    let [low, high] = [0, regions.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (isBefore(item.row, regions[middle].end)) high = middle;
      else low = middle + 1;
    }
    if (!groups.get(regions[low])?.push(item)) groups.set(regions[low], [item]);
  }
  return groups;
}

/** Whether regions in order cover every key once. In the middle of a split, they may not. */
export function isWhole(regions: readonly KeyRange[]): boolean {
  const follows = ({ start }: KeyRange, at: number): boolean =>
    start.equals(at === 0 ? NO_BYTES : regions[at - 1].end);
  return regions.at(-1)?.end.length === 0 && regions.every(follows);
}

export interface Scan {
  readonly table: string;
  readonly ranges: readonly KeyRange[];
  readonly families: readonly string[];
}

/** Scans in lists of whole rows. After an outage, a move or a split, it goes on from the last row that it gave. */
export async function* scanRows(
  store: SortedStore,
  patience: Patience,
  { table, ranges, families }: Scan,
): AsyncGenerator<Cell[], undefined> {
  let from = NO_BYTES;
  let scan: AsyncIterator<Cell[]> | undefined;
  /** The cells of the last row so far, of which more may follow. */
  let held: Cell[] = [];
  const fetch = async (): Promise<IteratorResult<Cell[]>> => {
    if (!scan) {
      const left = clipped(ranges, { start: from, end: NO_BYTES });
      scan = store.scan(table, left, families)[Symbol.asyncIterator]();
    }
    try {
      return await scan.next();
    } catch (error) {
      scan = undefined;
      held = [];
      throw error;
    }
  };
  try {
    for (let next = await persist(patience, fetch); !next.done; next = await persist(patience, fetch)) {
      const cells = held.concat(next.value);
      const whole = cells.findLastIndex(({ row }) => !row.equals(cells[cells.length - 1].row)) + 1;
      held = cells.splice(whole);
      if (whole === 0) continue;
      from = keyAfter(cells[whole - 1].row);
      yield cells;
    }
    if (held.length > 0) yield held;
  } finally {
    scan?.return?.().catch(() => undefined);
  }
}

/** All the cells of a scan that is known to be small. */
export async function scanAll(store: SortedStore, patience: Patience, scan: Scan): Promise<Cell[]> {
  const lists: Cell[][] = [];
  for await (const cells of scanRows(store, patience, scan)) lists.push(cells);
  return lists.flat();
}
