// A GeoMesa feature type in HBase or Accumulo: the catalog table, and the tables of the type's indexes.
import { userInfo } from 'node:os';
import { unsupported, type FeatureType } from '../../formats/geomesa/feature-type.js';
import type { Log } from '../../model/log.js';
import { persist, Unavailable, type Patience } from '../outage.js';
import {
  ALL_ROWS,
  scanAll,
  type Cell,
  type Change,
  type KeyRange,
  type Scan,
  type SortedStore,
} from '../sorted-store.js';
import { catalogKey, type Catalog } from './catalog.js';
import { indexEntriesOf, indexesOf, type Index, type IndexEntry } from './indexes.js';
import type { SortedStoreUrl } from './url.js';

/** An index and its table. A partitioned type has one for each time bin. */
export interface StoredIndex extends Index {
  readonly tables: readonly string[];
}

export interface StoredType {
  readonly type: FeatureType;
  readonly indexes: readonly StoredIndex[];
  /** The entries of `geomesa.indices` that Geoweir does not understand. */
  readonly unknown: readonly IndexEntry[];
  /** The index by id, which has every feature whole. */
  readonly ids: StoredIndex | undefined;
}

export const isPartitioned = ({ userData }: FeatureType): boolean => userData.has('geomesa.table.partition');

/** `auths` are the authorizations to read with. By default, all that the user has. */
export async function openTableStore(
  url: SortedStoreUrl,
  auths: readonly string[] | undefined,
  { log, signal }: { readonly log: Log; readonly signal?: AbortSignal },
): Promise<TableStore> {
  let client: SortedStore;
  if (url.store === 'hbase') {
    const { HBaseClient } = await import('../hbase/client.js');
    client = new HBaseClient({ masters: url.servers, user: url.user ?? userInfo().username, auths });
  } else {
    const { AccumuloClient } = await import('../accumulo/client.js');
    client = new AccumuloClient({ ...url, zookeepers: url.servers, auths });
  }
  return new TableStore(url, client, { store: client.name, log, signal });
}

/** Each method waits out an outage. */
export class TableStore {
  /** The column of the catalog's cells. */
  private readonly column: Pick<Cell, 'family' | 'qualifier' | 'label'>;

  constructor(
    readonly url: SortedStoreUrl,
    readonly client: SortedStore,
    readonly patience: Patience,
  ) {
    const [family, qualifier] = url.store === 'hbase' ? ['m', 'v'] : ['', ''];
    this.column = { family, qualifier, label: '' };
  }

  get place(): string {
    return `the catalog \`${this.url.catalog}\` of ${this.client.name}`;
  }

  patiently<T>(attempt: (client: SortedStore) => Promise<T>): Promise<T> {
    return persist(this.patience, () => attempt(this.client));
  }

  cells(scan: Scan): Promise<Cell[]> {
    return scanAll(this.client, this.patience, scan);
  }

  async write(table: string, changes: readonly Change[]): Promise<void> {
    if (changes.length > 0) await this.patiently((client) => client.write(table, changes));
  }

  /** The whole catalog, which is empty if its table is not there. */
  async catalog(): Promise<Catalog> {
    const regions = await this.patiently((client) => client.regionsOf(this.url.catalog));
    return regions ? this.entries(ALL_ROWS) : new Map();
  }

  async entries(range: KeyRange): Promise<Catalog> {
    const cells = await this.cells({ table: this.url.catalog, ranges: [range], families: [] });
    return new Map(cells.map(({ row, value }) => [row.toString(), value.toString()]));
  }

  createCatalog(): Promise<void> {
    return this.createTable(this.url.catalog, [this.column.family], []);
  }

  async createTable(table: string, families: readonly string[], splits: readonly Buffer[]): Promise<void> {
    await this.patiently(async (client) => {
      if (await client.regionsOf(table)) return;
      await client.createTable(table, families, splits);
      // Another task may be making it.
      if (!(await client.regionsOf(table))) throw new Unavailable(`the table \`${table}\` is being made`);
    });
  }

  /** Writes entries of the catalog one by one, so that a reader never finds a later one without an earlier. */
  async register(entries: readonly (readonly [key: string, value: string])[]): Promise<void> {
    for (const [key, value] of entries)
      await this.write(this.url.catalog, [
        { ...this.column, row: Buffer.from(key), value: Buffer.from(value) },
      ]);
  }

  /** Finds the tables of a type's indexes in the catalog. */
  describe(type: FeatureType, catalog: Catalog): StoredType {
    const indexes: StoredIndex[] = [];
    const unknown: IndexEntry[] = [];
    for (const entry of indexEntriesOf(type)) {
      const found = indexesOf(entry, type, this.url.store);
      if (!found) unknown.push(entry);
      for (const index of found ?? []) {
        const tables = index.catalogKeys
          .map((key) => catalogKey(type.name, key))
          .map((key) => [...catalog].filter(([each]) => each === key || each.startsWith(`${key}.`)))
          .find((entries) => entries.length > 0);
        if (!tables && !isPartitioned(type))
          throw unsupported(
            `No table is named for the index ${index.title} of \`${type.name}\`, in ${this.place}.`,
          );
        indexes.push({ ...index, tables: tables?.map(([, table]) => table) ?? [] });
      }
    }
    return { type, indexes, unknown, ids: indexes.find(({ name, isRead }) => name === 'id' && isRead) };
  }

  close(): void {
    this.client.close();
  }
}
