// Reads a feature type from HBase or Accumulo: several regions side by side, through the best index for the filter.
import { noSuchType, typeIn } from '../../datastores/geomesa/catalog.js';
import { endOfRow, familyOf, RowReader } from '../../datastores/geomesa/feature-cells.js';
import { idIn, type Index } from '../../datastores/geomesa/indexes.js';
import { canPushDown, chooseScan, idRanges, type IndexScan } from '../../datastores/geomesa/key-ranges.js';
import { openTableStore, type StoredType, type TableStore } from '../../datastores/geomesa/table-store.js';
import type { SortedStoreUrl } from '../../datastores/geomesa/url.js';
import { abandonable } from '../../datastores/outage.js';
import { clipped, keyAfter, scanRows, type Cell, type KeyRange } from '../../datastores/sorted-store.js';
import type { Records, Selection } from '../../formats/format.js';
import type { FeatureType, LazyFeature } from '../../formats/geomesa/feature-type.js';
import { numberedRecords, type NumberedRun } from '../../formats/listed-records.js';
import { Batch } from '../../model/batch.js';
import { GeoweirError, placed, RowError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import { blankRow, type Row, type Value } from '../../model/value.js';
import { storedBytes, storedList, storedNumber, storedText } from '../../state/stored.js';
import type { Connector, Partition, SourceContext } from '../source.js';
import { describeType, rowMaker, UNKNOWN_TYPE } from './feature-rows.js';

const SCANS_AT_ONCE = 4;
const CURSOR_VERSION = 1;

/** The keys of one table that are still to be read. At first, those of one region. */
interface Span extends KeyRange {
  readonly table: string;
  start: Buffer;
}

export async function connectTables(url: SortedStoreUrl, context: SourceContext): Promise<Connector> {
  const known = {
    description: `GeoMesa type ${url.shown}`,
    bounded: true,
    table: url.shown,
    labels: 'enforced',
  } as const;
  if (context.offline) return { ...known, ...UNKNOWN_TYPE, partitions: [], accepts: () => true };
  const store = await openTableStore(url, context.auths, context);
  let stored: StoredType;
  try {
    const catalog = await store.catalog();
    const type = typeIn(catalog, url.type);
    if (!type) throw noSuchType(catalog, url.type, store.place);
    stored = store.describe(type, catalog);
    chooseScan(stored, undefined);
  } catch (error) {
    throw placed(['geomesa', 'url'], error);
  } finally {
    store.close();
  }
  const partition: Partition = {
    name: url.type,
    fingerprint: url.shown,
    volatile: 'resumes',
    read: (selection, cursor) =>
      abandonable(async function* (signal) {
        const reading = await openTableStore(url, context.auths, { log: context.log, signal });
        try {
          yield* readFeatures(reading, stored, selection, context.zone, cursor);
        } finally {
          reading.close();
        }
      }),
  };
  return {
    ...known,
    ...describeType(stored.type, url.store === 'accumulo', context),
    partitions: [partition],
    accepts: (part) => canPushDown(stored, part),
    explain(filter) {
      const { index, ranges } = chooseScan(stored, filter);
      return `scans ${ranges.length} range${ranges.length === 1 ? '' : 's'} of the index ${index.title}`;
    },
  };
}

/** A cursor is its version, the index, the count of features read, and the spans that are left. A stored format. */
function parseCursor(cursor: Value): { title: string; count: number; spans: Span[] } {
  const [version, title, count, spans] = storedList(cursor);
  if (version !== CURSOR_VERSION)
    throw new GeoweirError(
      'BAD_CURSOR',
      'The saved position in a GeoMesa table is not one that this version can read.',
    );
  const spanOf = ([table, start, end]: readonly Value[]): Span => ({
    table: storedText(table),
    start: Buffer.from(storedBytes(start)),
    end: Buffer.from(storedBytes(end)),
  });
  return {
    title: storedText(title),
    count: storedNumber(count),
    spans: storedList(spans).map(storedList).map(spanOf),
  };
}

async function spansOf(store: TableStore, { index, ranges }: IndexScan): Promise<Span[]> {
  const spans: Span[] = [];
  for (const table of index.tables) {
    const regions = await store.patiently((client) => client.regionsOf(table));
    if (!regions)
      throw new GeoweirError(
        'INPUT_UNREADABLE',
        `The table \`${table}\`, which ${store.place} names, is not there.`,
      );
    for (const { start, end } of regions)
      if (clipped(ranges, { start, end }).length > 0) spans.push({ table, start, end });
  }
  return spans;
}

async function* readFeatures(
  store: TableStore,
  stored: StoredType,
  selection: Selection,
  zone: string,
  cursor: Value | undefined,
): AsyncGenerator<Records> {
  const { type, ids } = stored;
  const saved = cursor === undefined ? undefined : parseCursor(cursor);
  // A read that has begun keeps to its index.
  const indexes = stored.indexes.filter(({ title }) => !saved || title === saved.title);
  const scan = chooseScan({ ...stored, indexes }, selection.filter);
  const { index, ranges } = scan;
  const spans = saved?.spans ?? (await spansOf(store, scan));
  const feature = new StoredFeature(type, index.isJoin && ids ? ids : index);
  const makeRow = rowMaker(type, selection, zone);
  let count = saved?.count ?? 0;

  /** A join index gives only ids, and the features come from the index by id. */
  async function featureCells(cells: readonly Cell[]): Promise<readonly Cell[]> {
    if (!index.isJoin || !ids) return cells;
    const wanted = {
      ranges: idRanges(
        ids,
        cells.map(({ row }) => idIn(index, row)),
      ),
      families: [familyOf(ids, type)],
    };
    return (await Promise.all(ids.tables.map((table) => store.cells({ table, ...wanted })))).flat();
  }

  const scans = new Map<Span, AsyncIterator<Cell[], undefined>>();
  const fetched = new Map<Span, Promise<IteratorResult<Cell[], undefined>>>();
  const fetch = (span: Span): void => {
    const cells =
      scans.get(span) ??
      scanRows(store.client, store.patience, {
        table: span.table,
        ranges: clipped(ranges, span),
        families: [familyOf(index, type)],
      });
    const next = cells.next();
    // If the reader stops first, nobody waits for it.
    next.catch(() => undefined);
    scans.set(span, cells);
    fetched.set(span, next);
  };

  // The spans take turns, so that the order of rows does not depend on which server is faster.
  for (let turn = 0; spans.length > 0; turn++) {
    const active = spans.slice(0, SCANS_AT_ONCE);
    for (const each of active) if (!fetched.has(each)) fetch(each);
    const span = active[turn % active.length];
    const cells = (await fetched.get(span))?.value;
    if (!cells) {
      spans.splice(spans.indexOf(span), 1);
      continue;
    }
    fetch(span);
    for (let from = 0; from < cells.length;) {
      const to = endOfRow(cells, Math.min(cells.length, from + BATCH_ROWS) - 1);
      const some = await featureCells(cells.slice(from, to));
      const run = feature.runOf(some, makeRow, selection.width);
      const before = count;
      count += run.batch.length;
      span.start = keyAfter(cells[to - 1].row);
      from = to;
      const left = spans.map(({ table, start, end }) => [table, start, end]);
      yield numberedRecords({ ...run, before }, [CURSOR_VERSION, index.title, count, left]);
    }
  }
}

/** The feature in one row of an index after another. */
class StoredFeature extends RowReader implements LazyFeature {
  constructor(
    type: FeatureType,
    private readonly index: Index,
  ) {
    super(type);
  }

  id(): string {
    return idIn(this.index, this.key);
  }

  /** A row for each feature in these cells, which are whole rows of the index. */
  runOf(
    cells: readonly Cell[],
    makeRow: (feature: LazyFeature) => Row,
    width: number,
  ): Omit<NumberedRun, 'before'> {
    const rows: Row[] = [];
    const starts: number[] = [];
    const faults = new Map<number, RowError>();
    for (let at = 0, end; at < cells.length; at = end) {
      end = endOfRow(cells, at);
      starts.push(at);
      try {
        rows.push(makeRow(this.open(cells, at, end)));
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        faults.set(rows.length, new RowError(`feature ${JSON.stringify(this.id())}: ${error.message}`));
        rows.push(blankRow(width));
      }
    }
    return { batch: Batch.ofRows(rows), faults, rawOf: (index) => cells[starts[index]].value };
  }
}
