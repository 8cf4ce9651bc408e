import { createHash } from 'node:crypto';
import { RowError } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { rowFault, type Database } from '../../stores/postgis/database.js';
import { qualified, quoted } from '../../stores/postgis/spec.js';
import { rowKey } from '../../stores/row-key.js';
import { isolateRefusals, type Refusal } from '../publishing-writer.js';
import { cellWriter, type CellWriter } from './copy-text.js';
import type { Fit, Placement } from './table-fit.js';

const CHUNK_CHARACTERS = 1 << 16;

interface Cell {
  readonly name: string;
  readonly write: CellWriter;
}

const cellOf = (placement: Placement): Cell => ({
  name: quoted(placement.field.name),
  write: cellWriter(placement),
});

const namesOf = (cells: readonly Cell[]): string => cells.map(({ name }) => name).join(', ');

/** A unique index lets nulls repeat, so a row with one in its key could never be found again. */
function keyCellOf(placement: Placement): Cell {
  const { name, write } = cellOf(placement);
  return {
    name,
    write(row) {
      if (row[placement.position] !== null) return write(row);
      throw new RowError(`${placement.field.name} is null, and is part of the table's key`);
    },
  };
}

/** Writes the rows of one batch into a table, inside the caller's transaction. */
export class RowLoader {
  private readonly refusals = new Map<number, string>();

  constructor(
    private readonly database: Database,
    private readonly rows: readonly Row[],
  ) {}

  async load({ table, placements, key }: Fit, schema: Schema): Promise<Refusal[]> {
    const target = qualified(table);
    if (key === undefined) {
      await this.copy([...this.rows.keys()], target, placements.map(cellOf));
    } else if (typeof key === 'string') {
      const digest = { name: quoted(key), write: (row: Row) => rowKey(row, schema.key ?? []) };
      await this.upsert(target, [digest], placements.map(cellOf), schema, table.fields);
    } else {
      const others = placements.filter((placement) => !key.includes(placement));
      await this.upsert(target, key.map(keyCellOf), others.map(cellOf), schema, table.fields);
    }
    return [...this.refusals].sort(([a], [b]) => a - b);
  }

  /** Only the last row of each key counts. They go through a temporary table, since `COPY` cannot upsert. */
  private async upsert(
    target: string,
    keys: readonly Cell[],
    others: readonly Cell[],
    { key = [], deleted }: Schema,
    fields: Fit['table']['fields'],
  ): Promise<void> {
    const latest = [...new Map(this.rows.map((row, index) => [rowKey(row, key), index])).values()];
    const isWithdrawn = (index: number): boolean =>
      deleted !== undefined && this.rows[index][deleted] === true;
    const cells = [...keys, ...others];
    const shape = createHash('sha256')
      .update(JSON.stringify([target, namesOf(cells), fields]))
      .digest('hex');
    const staging = `pg_temp.geoweir_${shape.slice(0, 16)}`;
    await this.database.run(
      `create table if not exists ${staging} as select ${namesOf(cells)} from ${target} limit 0`,
    );
    const taken = `with taken as (delete from ${staging} returning *)`;
    const same = keys.map(({ name }) => `kept.${name} = taken.${name}`).join(' and ');
    await this.copy(
      latest.filter(isWithdrawn),
      staging,
      keys,
      `${taken} delete from ${target} kept using taken where ${same}`,
    );
    const changes = others.map(({ name }) => `${name} = excluded.${name}`).join(', ');
    await this.copy(
      latest.filter((index) => !isWithdrawn(index)),
      staging,
      cells,
      `${taken} insert into ${target} (${namesOf(cells)}) select * from taken
       on conflict (${namesOf(keys)}) do ${changes === '' ? 'nothing' : `update set ${changes}`};
       truncate ${staging}`,
    );
  }

  /** Copies the rows at `indexes` and runs `then`, leaving out each row that either refuses. */
  private async copy(
    indexes: readonly number[],
    into: string,
    cells: readonly Cell[],
    then = '',
  ): Promise<void> {
    const refused = await isolateRefusals(0, indexes.length, async (from, to) => {
      await this.database.run('savepoint rows');
      try {
        await this.database.copy(
          `copy ${into} (${namesOf(cells)}) from stdin`,
          this.chunks(indexes.slice(from, to), cells),
        );
        await this.database.run(`${then}; release rows`);
        return undefined;
      } catch (error) {
        const reason = rowFault(error);
        if (reason === undefined) throw error;
        await this.database.run('rollback to rows; release rows');
        return reason;
      }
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
