// Writes a checkpoint's features to every index of a type in HBase or Accumulo.
import { setTimeout as sleep } from 'node:timers/promises';
import { cellMaker, endOfRow, familyOf, RowReader } from '../../datastores/geomesa/feature-cells.js';
import { idBytesOf, idIn } from '../../datastores/geomesa/indexes.js';
import { idRanges } from '../../datastores/geomesa/key-ranges.js';
import { checkIndexable } from '../../datastores/geomesa/key-spaces.js';
import type { StoredIndex, StoredType, TableStore } from '../../datastores/geomesa/table-store.js';
import { merged, rowRange, type Cell, type Change } from '../../datastores/sorted-store.js';
import { uuidText } from '../../formats/geomesa/kryo.js';
import { GeoweirError, RowError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Row } from '../../model/value.js';
import type { Publication } from '../publishing-writer.js';
import type { Refusal, RefusalGuard } from '../refusals.js';
import { idInBatch, type FeatureChange, type PlannedFeatures } from './features.js';
import { checkLabelsKept } from './table-type.js';

/** HBase's default limit on a cell. Accumulo's on a key is larger than HBase's on a row. */
const [MAX_CELL_BYTES, MAX_KEY_BYTES] = [10 << 20, 32_767];
/** A delete hides a put of the same millisecond, even a later one. */
const AFTER_DELETES_MS = 2;

/** The last that a batch asks of one feature. */
interface Edit {
  readonly label: string;
  /** For each index, its new cells and those that it has now. */
  readonly cells: readonly Cell[][];
  old: readonly Cell[][];
}

const identityOf = ({ row, family, qualifier, label }: Cell): string =>
  JSON.stringify([row.toString('latin1'), family, qualifier, label]);

/**
 * Nothing is atomic across tables, so the order makes a batch safe to repeat: the index by id, through which a feature's
 * old rows are found, changes last.
 */
export class IndexWriter {
  private readonly indexes: StoredIndex[];
  private readonly changeOf: (row: Row) => FeatureChange;
  private readonly cellsOf: ReturnType<typeof cellMaker>;
  private hasWarned = false;

  constructor(
    private readonly store: TableStore,
    private readonly stored: StoredType,
    private readonly features: PlannedFeatures,
    private readonly log: Log,
  ) {
    this.indexes = stored.indexes.filter(({ isWritten }) => isWritten);
    this.changeOf = features.mapTo(stored.type);
    this.cellsOf = cellMaker(stored.type, this.indexes);
  }

  /** Works out the cells, and refuses the rows that GeoMesa would. It asks the store nothing. */
  editsOf(batch: Publication, guard: RefusalGuard): { edits: Map<string, Edit>; refusals: Refusal[] } {
    const edits = new Map<string, Edit>();
    const refusals: Refusal[] = [];
    batch.rows.forEach((row, index) => {
      try {
        const change = this.changeOf(row);
        const id = this.canonical(change.id ?? idInBatch(batch.id, index));
        if (edits.has(id)) this.warnOfRepeat(id);
        edits.set(id, { label: change.label, cells: this.checkedCells(id, change), old: [] });
        guard.noteTaken(1);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        refusals.push([index, error.message]);
        guard.noteRefused(error.message);
      }
    });
    guard.endBatch();
    return { edits, refusals };
  }

  /** `checkTurn` throws if this writer has been replaced. It is asked last before the first change. */
  async apply(edits: ReadonlyMap<string, Edit>, checkTurn: () => Promise<unknown>): Promise<void> {
    const { store, indexes } = this;
    const { ids } = this.stored;
    const all = [...edits.values()];
    if (all.some(({ label }) => label !== '')) await checkLabelsKept(store);
    if (ids && this.features.hasOwnIds) await this.findOld(ids, edits);
    const hasOld = all.some(({ old }) => old.length > 0);
    const isBlind = hasOld && (await store.patiently((client) => client.labels())) === 'hidden';
    if (hasOld) await checkTurn();

    const write = async (index: StoredIndex): Promise<void> => {
      const at = indexes.indexOf(index);
      // Where the old label is unknown, a row that keeps its key is deleted too, to learn whether the label is the same.
      const deletesAll = isBlind && (index !== ids || indexes.length === 1);
      const deletes = all.flatMap(({ cells, old }): Change[] => {
        if (old.length === 0) return [];
        const kept = new Set(deletesAll ? [] : cells.at(at)?.map(identityOf));
        return old[at]
          .filter((cell) => !kept.has(identityOf(cell)))
          .map((cell) => ({ ...cell, value: null }));
      });
      await store.write(index.tables[0], deletes);
      if (isBlind) await this.checkGone(index, deletes);
      if (deletes.length > 0) await sleep(AFTER_DELETES_MS);
      await store.write(
        index.tables[0],
        all.flatMap(({ cells }) => cells.at(at) ?? []),
      );
    };
    const outcomes = await Promise.allSettled(indexes.filter((index) => index !== ids).map(write));
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    if (ids?.isWritten) await write(ids);
  }

  /** The id as a reader will give it. */
  private canonical(id: string): string {
    const [index] = this.indexes;
    return index.hasUuids ? uuidText(idBytesOf(index, id).toString('hex')) : Buffer.from(id).toString();
  }

  private checkedCells(id: string, { values, label, isDeleted }: FeatureChange): Cell[][] {
    if (isDeleted) return [];
    for (const { space } of this.indexes) checkIndexable(space, values, this.stored.type.attributes);
    const cells = this.cellsOf({ id, values, label });
    for (const { row, value } of cells.flat()) {
      if (row.length > MAX_KEY_BYTES)
        throw new RowError(`its id or an indexed text is over ${MAX_KEY_BYTES} bytes`);
      if (row.length + value.length > MAX_CELL_BYTES)
        throw new RowError(`it is over ${MAX_CELL_BYTES >> 20} MiB`);
    }
    return cells;
  }

  private warnOfRepeat(id: string): void {
    if (this.hasWarned || !this.features.mayRepeatIds) return;
    this.hasWarned = true;
    this.log.warn(
      `Several rows have the \`__fid__\` ${JSON.stringify(id)}, and \`${this.stored.type.name}\` keeps only the last. ` +
        'To keep them all, leave that column out with `select`. If that is meant, give the sink `id: __fid__`.',
    );
  }

  private async findOld(ids: StoredIndex, edits: ReadonlyMap<string, Edit>): Promise<void> {
    const { type } = this.stored;
    const scan = {
      table: ids.tables[0],
      ranges: idRanges(ids, edits.keys()),
      families: [familyOf(ids, type)],
    };
    const cells = await this.store.cells(scan);
    const reader = new RowReader(type);
    for (let at = 0; at < cells.length; at = endOfRow(cells, at)) {
      const { row, family, qualifier } = cells[at];
      const id = idIn(ids, row);
      const edit = edits.get(id);
      if (!edit) continue;
      try {
        reader.open(cells, at, endOfRow(cells, at));
        const values = type.attributes.map((_, position) => reader.attribute(position));
        const label = this.store.url.store === 'hbase' ? edit.label : reader.label('');
        // Old HBase tables have a qualifier, where new ones have none.
        const asStored = (cell: Cell): Cell =>
          cell.qualifier === '' && cell.family === family ? { ...cell, qualifier } : cell;
        edit.old = this.cellsOf({ id, values, label }).map((some) => some.map(asStored));
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        throw new GeoweirError(
          'STORE_REFUSED',
          `The feature ${JSON.stringify(id)} of \`${type.name}\` cannot be replaced, as it cannot be read: ${error.message}.`,
        );
      }
    }
  }

  /** HBase deletes a cell only under the label that it was written with. */
  private async checkGone(index: StoredIndex, deletes: readonly Change[]): Promise<void> {
    const ranges = merged(deletes.map(({ row }) => rowRange(row)));
    const left = (await this.store.cells({ table: index.tables[0], ranges, families: [index.family] })).at(0);
    if (!left) return;
    throw new GeoweirError(
      'STORE_REFUSED',
      `The feature ${JSON.stringify(idIn(index, left.row))} of \`${this.stored.type.name}\` has another label in HBase, ` +
        'which does not tell labels, so it cannot be replaced. Delete that feature, and run the job again. The rows are kept.',
    );
  }
}
