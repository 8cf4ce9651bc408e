import type { Row, Value } from '../../model/value.js';
import { jsonOf } from '../../query/json.js';
import type { Entry } from './features.js';
import type { Layout } from './layer.js';
import { moved } from './trails.js';
import type { Sheet } from './view.js';

export interface Limits {
  readonly rowsPerWindow: number;
  /** Past either of these limits, the oldest windows are dropped. */
  readonly rows: number;
  readonly windows: number;
}

/** The rows that are kept of one window. */
export interface KeptSheet extends Sheet {
  /** Rises with each change. */
  readonly version: number;
  /** Highest rank first. */
  entries(): Entry[];
}

const NO_RANK = -Number.MAX_VALUE;

/** Keeps the `limit` entries of highest rank, and holds at most twice as many. In a tie, the earlier stays. */
class TopEntries implements KeptSheet {
  version = 0;
  total: number | null = 0;
  /** An entry must beat this to come in. */
  private floor = -Infinity;
  private held = new Map<string, Entry>();

  constructor(
    readonly start: number | null,
    readonly end: number | null,
    private readonly limit: number,
    private readonly takesUpdates: boolean,
  ) {}

  get size(): number {
    return Math.min(this.held.size, this.limit);
  }

  admits(rank: number): boolean {
    return rank > this.floor || this.held.size < this.limit;
  }

  get(id: string): Entry | undefined {
    return this.held.get(id);
  }

  put(entry: Entry): void {
    if (this.admits(entry.rank) || this.held.has(entry.id)) this.held.set(entry.id, entry);
    if (this.held.size >= 2 * this.limit) {
      const top = this.entries();
      this.held = new Map(top.map((each) => [each.id, each]));
      this.floor = top[top.length - 1].rank;
      if (this.takesUpdates) this.total = null;
    } else if (this.takesUpdates) this.recount();
  }

  remove(id: string): void {
    this.held.delete(id);
    this.recount();
  }

  entries(): Entry[] {
    return [...this.held.values()].sort((a, b) => b.rank - a.rank).slice(0, this.limit);
  }

  private recount(): void {
    if (this.total !== null) this.total = this.held.size;
  }
}

/** The rows that a map shows, by window, in bounded memory. Updates replace rows, as do the later rows of a
 * moving thing, and deletions remove them. */
export class Results {
  /** How many rows it has been given. */
  rowCount = 0;
  /** Windows that start at this time or before have been left out. */
  droppedUpTo: number | null = null;
  private readonly windows = new Map<number | null, TopEntries>();

  /** `prefix` sets the ids of rows with no key apart from those of other tasks. */
  constructor(
    private readonly layout: Layout,
    private readonly limits: Limits,
    private readonly prefix = '',
  ) {}

  add(rows: readonly Row[]): void {
    const { window, schema, thing } = this.layout;
    const { key = [], deleted } = schema;
    let sheet: TopEntries | undefined;
    for (const row of rows) {
      const number = this.rowCount++;
      const start = window ? Number(row[window.start]) : null;
      if (start !== null && start <= (this.droppedUpTo ?? -Infinity)) continue;
      if (sheet?.start !== start) sheet = this.sheetAt(start, window ? Number(row[window.end]) : null);
      sheet.version = this.rowCount;
      const rank = this.rankOf(row, number);
      if (thing !== undefined) {
        const id = idOf(row[thing]);
        const known = sheet.get(id);
        if (deleted === undefined || row[deleted] !== true)
          sheet.put(moved(known, id, rank, row, schema.geometry));
        else if (known && known.rank <= rank) sheet.remove(id);
        continue;
      }
      if (deleted === undefined) {
        sheet.total = (sheet.total ?? 0) + 1;
        if (sheet.admits(rank)) sheet.put({ id: `${this.prefix}${number}`, rank, content: row });
        continue;
      }
      let id = '';
      for (const position of key) if (position !== window?.start) id += `${idOf(row[position])},`;
      if (row[deleted] === true) sheet.remove(id);
      else sheet.put({ id, rank, content: row });
    }
    this.dropOldWindows();
  }

  /** Restores a window that `sheets` returned. */
  restore({ start, end, total }: Sheet, entries: readonly Entry[]): void {
    const sheet = this.sheetAt(start, end);
    for (const entry of entries) sheet.put(entry);
    // Once an updated row has been dropped, the total is unknown: it may come again and look new.
    sheet.total = this.replacesRows && total !== entries.length ? null : total;
  }

  /** Oldest first. */
  sheets(): KeptSheet[] {
    return this.inOrder().filter(({ total }) => total !== 0);
  }

  private get replacesRows(): boolean {
    return this.layout.schema.deleted !== undefined || this.layout.thing !== undefined;
  }

  private inOrder(): TopEntries[] {
    return [...this.windows.values()].sort((a, b) => (a.start ?? 0) - (b.start ?? 0));
  }

  private sheetAt(start: number | null, end: number | null): TopEntries {
    let sheet = this.windows.get(start);
    if (!sheet) {
      sheet = new TopEntries(start, end, this.limits.rowsPerWindow, this.replacesRows);
      this.windows.set(start, sheet);
    }
    return sheet;
  }

  private rankOf(row: Row, number: number): number {
    const { layer, value, schema } = this.layout;
    if (layer.moving && schema.time !== undefined) return Number(row[schema.time]);
    if (layer.keeps === 'sample') return scrambled(number);
    if (layer.keeps === 'latest') return number;
    const rank = value === undefined || row[value] === null ? NaN : Number(row[value]);
    return Number.isFinite(rank) ? rank : NO_RANK;
  }

  private dropOldWindows(): void {
    let rows = 0;
    for (const { size } of this.windows.values()) rows += size;
    const isOver = (): boolean => rows > this.limits.rows || this.windows.size > this.limits.windows;
    if (!isOver()) return;
    for (const { start, size } of this.inOrder()) {
      if (!isOver()) return;
      this.windows.delete(start);
      this.droppedUpTo = start;
      rows -= size;
    }
  }
}

/** JSON alone would take NaN for null. */
function idOf(value: Value): string {
  return typeof value === 'number' ? String(value) : jsonOf(value);
}

/** The finaliser of MurmurHash3: the rows that it ranks highest are an even sample, and the same in every run. */
function scrambled(number: number): number {
  let bits = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
