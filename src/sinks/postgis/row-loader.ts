import { createHash } from 'node:crypto';
import { formatDate } from '../../model/dates.js';
import { deadLetterSchema } from '../../model/dead-letter.js';
import { RowError } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import { instantOf, zoneOffsetMs } from '../../model/time-zones.js';
import type { Row } from '../../model/value.js';
import { canCopyInto, type TableField } from '../../datastores/postgis/catalog.js';
import type { Database } from '../../datastores/postgis/database.js';
import { writeFault } from '../../datastores/postgis/faults.js';
import { qualified, quoted } from '../../datastores/postgis/spec.js';
import { isWallTimeField } from '../../datastores/postgis/types.js';
import { rowKey } from '../../datastores/row-key.js';
import { isolateRefusals, type Refusal, type RefusalGuard } from '../refusals.js';
import { cellWriter, type CellWriter } from './copy-text.js';
import type { Fit, Placement } from './table-fit.js';

const CHUNK_CHARACTERS = 1 << 16;

interface Cell {
  readonly field: Pick<TableField, 'name' | 'isGenerated' | 'isFixed'>;
  readonly write: CellWriter;
}

/** One `COPY`, and the statements that then move its rows from the staging table to the target. */
interface Transfer {
  readonly into: string;
  readonly cells: readonly Cell[];
  readonly then?: string;
  /** Deletions do not count as accepted rows: they do not show that the table accepts any. */
  readonly deletes?: boolean;
}

const cellOf = (placement: Placement): Cell => ({ field: placement.field, write: cellWriter(placement) });

const nameOf = ({ field }: Cell): string => quoted(field.name);
const namesOf = (cells: readonly Cell[]): string => cells.map(nameOf).join(', ');
const isWritten = ({ field }: Pick<Cell, 'field'>): boolean => !field.isGenerated;

/** Why a row's value cannot identify it in a unique index, if it cannot. */
function keyFault({ position, column: { type, zone }, field }: Placement, row: Row): string | undefined {
  const value = row[position];
  // A unique index lets nulls repeat, so the row could never be found again.
  if (value === null) return `${field.name} is null, and is part of the table's key`;
  if (type !== 'date' || zone === undefined || typeof value !== 'number') return undefined;
  if (!isWallTimeField(field.type) || field.type === 'date') return undefined;
  const wallMs = value + zoneOffsetMs(value, zone);
  if (instantOf(wallMs, zone) === value) return undefined;
  return (
    `the clocks of ${zone} show ${formatDate(wallMs).slice(0, -1)} twice, so this row would overwrite the earlier ` +
    `one. Alter ${field.name} to timestamptz`
  );
}

/** Writes the rows of one batch into a table, inside the caller's transaction. */
export class RowLoader {
  private readonly refusals = new Map<number, string>();
  private readonly target: string;
  private readonly filledIndexes: readonly string[];

  constructor(
    private readonly database: Database,
    private readonly rows: readonly Row[],
    private readonly schema: Schema,
    private readonly fit: Fit,
    private readonly guard: RefusalGuard,
  ) {
    const { table, placements } = fit;
    this.target = qualified(table);
    const isFilled = (name: string): boolean =>
      table.fields.some((field) => field.name === name && field.isCounter) &&
      !placements.some(({ field }) => field.name === name);
    this.filledIndexes = table.uniqueIndexes.flatMap(({ name, columns }) =>
      columns.some(isFilled) ? name : [],
    );
  }

  async load(): Promise<Refusal[]> {
    if (this.fit.key === undefined) await this.append();
    else await this.upsert(this.fit.key);
    return [...this.refusals].sort(([a], [b]) => a - b);
  }

  private async append(): Promise<void> {
    const { table, placements } = this.fit;
    const [indexes, cells] = [[...this.rows.keys()], placements.filter(isWritten).map(cellOf)];
    if (canCopyInto(table)) return this.copy(indexes, { into: this.target, cells });
    const into = await this.stagingFor(cells);
    await this.copy(indexes, { into, cells, then: `${this.insertion(into, cells)}; truncate ${into}` });
  }

  /** Only the last row of each key counts. They go through a staging table, since `COPY` cannot upsert. */
  private async upsert(stored: NonNullable<Fit['key']>): Promise<void> {
    const { key = [], deleted } = this.schema;
    const parts = typeof stored === 'string' ? [] : stored;
    const keys: Cell[] =
      typeof stored === 'string'
        ? [{ field: { name: stored, isGenerated: false, isFixed: false }, write: (row) => rowKey(row, key) }]
        : parts.map(cellOf);
    const others = this.fit.placements.filter((each) => isWritten(each) && !parts.includes(each)).map(cellOf);
    const latest = [...new Map(this.rows.map((row, index) => [rowKey(row, key), index])).values()];
    // The rows are surely at fault here, so these are not reported to the `RefusalGuard`.
    for (const index of latest) {
      const fault = parts.map((part) => keyFault(part, this.rows[index])).find((each) => each !== undefined);
      if (fault !== undefined) this.refusals.set(index, fault);
    }
    const rowsThat = (areWithdrawn: boolean): number[] =>
      latest.filter(
        (index) =>
          !this.refusals.has(index) &&
          areWithdrawn === (deleted !== undefined && this.rows[index][deleted] === true),
      );

    const cells = [...keys, ...others];
    const into = await this.stagingFor(cells);
    const same = keys.map((cell) => `kept.${nameOf(cell)} = taken.${nameOf(cell)}`).join(' and ');
    await this.copy(rowsThat(true), {
      into,
      cells: keys,
      then: `delete from ${this.target} kept using ${into} taken where ${same}; truncate ${into}`,
      deletes: true,
    });
    const changes = others.flatMap((cell) =>
      cell.field.isFixed ? [] : `${nameOf(cell)} = excluded.${nameOf(cell)}`,
    );
    const action = changes.length === 0 ? 'nothing' : `update set ${changes.join(', ')}`;
    await this.copy(rowsThat(false), {
      into,
      cells,
      then: `${this.insertion(into, cells)} on conflict (${namesOf(keys)}) do ${action}; truncate ${into}`,
    });
  }

  /** A temporary table for these cells. It is empty between transactions, so the clients of a pooler can share it. */
  private async stagingFor(cells: readonly Cell[]): Promise<string> {
    const shape = createHash('sha256')
      .update(JSON.stringify([this.target, namesOf(cells), this.fit.table.fields]))
      .digest('hex');
    const staging = `pg_temp.geoweir_${shape.slice(0, 16)}`;
    await this.database.run(
      `create table if not exists ${staging} as select ${namesOf(cells)} from ${this.target} limit 0`,
    );
    return staging;
  }

  /** As with `COPY`, a value for an identity column takes the place of its own. */
  private insertion(staging: string, cells: readonly Cell[]): string {
    const names = namesOf(cells.filter(isWritten));
    return `insert into ${this.target} (${names}) overriding system value select ${names} from ${staging}`;
  }

  /** Transfers the rows at `indexes`, leaving out each row that is refused. */
  private async copy(
    indexes: readonly number[],
    { into, cells, then = '', deletes }: Transfer,
  ): Promise<void> {
    const { database, guard } = this;
    const refused = await isolateRefusals(0, indexes.length, async (from, to) => {
      const range = indexes.slice(from, to);
      await database.run('savepoint rows');
      try {
        await database.copy(`copy ${into} (${namesOf(cells)}) from stdin`, this.chunks(range, cells));
        await database.run(`${then}; release rows`);
      } catch (error) {
        const fault = writeFault(error, this.filledIndexes);
        if (!fault) throw error;
        const reason = `PostGIS refused the row: ${fault.message}`;
        if (fault.isStores) guard.noteStoreFault(fault.message);
        // Dead letters often hold what PostgreSQL cannot, such as a NUL, and bad input must not stop the job.
        const isExpected = fault.isValues && this.schema === deadLetterSchema;
        if (range.length === 1 && !isExpected) guard.noteRefused(reason);
        await database.run('rollback to rows; release rows');
        return reason;
      }
      for (const index of range) {
        const unwritable = this.refusals.get(index);
        if (unwritable !== undefined) guard.noteRefused(unwritable);
        else if (!deletes) guard.noteTaken(1);
      }
      return undefined;
    });
    for (const [at, reason] of refused) this.refusals.set(indexes[at], reason);
  }

  private *chunks(indexes: readonly number[], cells: readonly Cell[]): Generator<string> {
    let text = '';
    for (const index of indexes) {
      try {
        const row = this.rows[index];
        let line = cells[0].write(row);
        for (let at = 1; at < cells.length; at++) line += `\t${cells[at].write(row)}`;
        text += `${line}\n`;
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        this.refusals.set(index, error.message);
      }
      if (text.length < CHUNK_CHARACTERS) continue;
      yield text;
      text = '';
    }
    if (text !== '') yield text;
  }
}
