// A small client for Accumulo 2.1, on its internal Thrift protocol.
import { unsupported } from '../../formats/geomesa/feature-type.js';
import { GeoweirError } from '../../model/errors.js';
import { ConnectionPool, NotFramed, type FramedConnection } from '../framed-connection.js';
import { Unavailable } from '../outage.js';
import { RegionCache } from '../region-cache.js';
import {
  ALL_ROWS,
  byRegion,
  clipped,
  keyAfter,
  NO_BYTES,
  type Cell,
  type Change,
  type KeyRange,
  type SortedStore,
} from '../sorted-store.js';
import { readCells } from './scanned-cells.js';
import * as structs from './structs.js';
import {
  call,
  longOf,
  notify,
  NotUnderstood,
  partsOf,
  textOf,
  type Fields,
  type ListReader,
  type Received,
  type Sent,
} from './thrift.js';
import { Instance } from './zookeeper.js';

const { EMPTY_LIST, EMPTY_MAP, MAX_LONG, TRACE, ZERO } = structs;

/** The root table lists the tablets of the metadata table, which lists all others. */
const [ROOT_ID, METADATA_ID] = ['+r', '!0'];
const MAX_MUTATIONS = 5000;
const [CREATE_TABLE, TABLE_EXISTS] = [0, 0];

const securityFaults: Partial<Record<number, string>> = {
  1: 'the user or the password is wrong',
  2: 'the user lacks a permission for this',
  3: 'the user or the password is wrong',
  7: 'the user does not have all of `auths`',
  9: 'the table is not there',
};

/** A client gives a new table these, so that a put replaces the cell before it. */
const TABLE_DEFAULTS: Sent = {
  map: ['scan', 'minc', 'majc'].flatMap((scope): [string, string][] => [
    [`table.iterator.${scope}.vers`, '20,org.apache.accumulo.core.iterators.user.VersioningIterator'],
    [`table.iterator.${scope}.vers.opt.maxVersions`, '1'],
  ]),
};

interface Tablet extends KeyRange {
  readonly tableId: string;
  readonly server: string;
}

export interface AccumuloSettings {
  /** `host:port` of each ZooKeeper server. */
  readonly zookeepers: readonly string[];
  readonly instance: string;
  readonly user: string;
  readonly password: string;
  /** Undefined for all that the user has. */
  readonly auths: readonly string[] | undefined;
}

export class AccumuloClient implements SortedStore {
  readonly name: string;
  private readonly pool = new ConnectionPool();
  private readonly instance: Instance;
  private readonly tablets = new RegionCache(async (table) => {
    const id = await this.instance.tableId(table);
    return id === undefined ? [] : this.locate(id);
  });
  private auths: readonly Sent[] | undefined;

  constructor(private readonly settings: AccumuloSettings) {
    const hosts = settings.zookeepers.join(',');
    this.name = `Accumulo \`${settings.instance}\` at ${hosts}`;
    this.instance = new Instance(hosts, settings.instance);
    this.auths = settings.auths;
  }

  labels(): Promise<'told'> {
    return Promise.resolve('told');
  }

  regionsOf(table: string): Promise<Tablet[] | undefined> {
    return this.tablets.refreshed(table);
  }

  scan(table: string, ranges: readonly KeyRange[], families: readonly string[]): AsyncIterable<Cell[]> {
    return this.tablets.scan(table, (tablet) => this.scanTablet(tablet, clipped(ranges, tablet), families));
  }

  write(table: string, changes: readonly Change[]): Promise<void> {
    return this.tablets.using(table, (tablets) =>
      [...byRegion(tablets, changes)].map(([tablet, some]) => this.update(table, tablet, some)),
    );
  }

  async createTable(table: string, _families: readonly string[], splits: readonly Buffer[]): Promise<void> {
    const manager = await this.instance.manager();
    const who = { 1: TRACE, 2: await this.credentials() };
    const operation = { ...who, 3: longOf(await this.ask(manager, 'fate:beginFateOperation', who)) };
    const list = [table, 'LOGICAL', 'ONLINE', String(splits.length), ...splits];
    try {
      const request = { ...operation, 4: CREATE_TABLE, 5: { list }, 6: TABLE_DEFAULTS, 7: false };
      await this.ask(manager, 'fate:executeFateOperation', request);
      await this.ask(manager, 'fate:waitForFateOperation', operation);
    } finally {
      await this.ask(manager, 'fate:finishFateOperation', operation);
    }
  }

  close(): void {
    this.pool.close();
    this.instance.close();
  }

  private async credentials(): Promise<Sent> {
    return structs.credentialsOf(this.settings.user, this.settings.password, await this.instance.id());
  }

  private ask(server: string, method: string, fields: Fields): Promise<Received> {
    return this.pool.using(server, '', (connection) => this.askOn(connection, method, fields));
  }

  /** For a call whose result has cells. */
  private async fetch(server: string, method: string, fields: Fields): Promise<[Received, Cell[]]> {
    const cells: Cell[] = [];
    const reader: ListReader = (reply, start, count) => readCells(reply, start, count, cells);
    return [
      await this.pool.using(server, '', (connection) => this.askOn(connection, method, fields, reader)),
      cells,
    ];
  }

  private async askOn(
    connection: FramedConnection,
    method: string,
    fields: Fields,
    reader?: ListReader,
  ): Promise<Received> {
    const [result, ...exceptions] = await call(connection, method, fields, reader).catch((error: unknown) => {
      if (error instanceof NotFramed)
        throw unsupported(`${this.name} asks for Kerberos or TLS, which Geoweir does not speak.`);
      if (!(error instanceof NotUnderstood)) throw error;
      throw unsupported(`${this.name} does not speak the protocol of Accumulo 2.1: ${error.message}.`);
    });
    const exception = exceptions.find((each) => each !== undefined);
    if (exception === undefined) return result;
    // A security exception has a code at 2, and one about a table has its kind at 4 and its words at 5.
    const [, , code, , kind, words] = partsOf(exception);
    if (typeof code === 'number') throw this.refusal(securityFaults[code] ?? `security error ${code}`);
    if (kind === TABLE_EXISTS) return undefined;
    if (typeof kind === 'number') throw this.refusal(textOf(words) || `table error ${kind}`);
    throw new Unavailable(`${connection.address} broke off a call of ${method}`);
  }

  private refusal(cause: string): GeoweirError {
    return new GeoweirError('STORE_REFUSED', `${this.name} refused a request: ${cause}.`);
  }

  private async locate(tableId: string): Promise<Tablet[]> {
    if (tableId === ROOT_ID) return [{ ...ALL_ROWS, tableId, server: await this.instance.rootServer() }];
    // A tablet's row is `ID;END`, or `ID<` for the last.
    const bounds = { start: Buffer.from(`${tableId};`), end: keyAfter(Buffer.from(`${tableId}<`)) };
    const tablets: Tablet[] = [];
    let server: string | undefined;
    for (const listing of await this.locate(tableId === METADATA_ID ? ROOT_ID : METADATA_ID)) {
      for await (const cells of this.scanTablet(listing, clipped([bounds], listing), ['loc', '~tab'])) {
        for (const { row, family, qualifier, value } of cells) {
          if (family === 'loc') server = value.toString();
          if (qualifier !== '~pr') continue;
          if (server === undefined) throw new Unavailable('a tablet has no server');
          const isLast = keyAfter(row).equals(bounds.end);
          const end = isLast ? NO_BYTES : keyAfter(row.subarray(bounds.start.length));
          tablets.push({
            tableId,
            server,
            start: value[0] === 0 ? NO_BYTES : keyAfter(value.subarray(1)),
            end,
          });
          server = undefined;
        }
      }
    }
    if (tablets.length === 0) throw new Unavailable('a table has no tablets yet');
    return tablets;
  }

  private async *scanTablet(
    tablet: Tablet,
    ranges: readonly KeyRange[],
    families: readonly string[],
  ): AsyncGenerator<Cell[]> {
    if (ranges.length === 0) return;
    const { server, tableId } = tablet;
    const credentials = await this.credentials();
    if (!this.auths) {
      const whose = { 2: this.settings.user, 3: TRACE, 4: credentials };
      this.auths = partsOf(await this.ask(server, 'client:getUserAuthorizations', whose)).map(textOf);
    }
    const [started, firstCells] = await this.fetch(server, 'scan:startMultiScan', {
      1: credentials,
      2: { map: [[structs.extentOf(tableId, tablet), { list: ranges.map(structs.rangeOf) }]] },
      3: { list: families.map(structs.columnOf) },
      4: EMPTY_LIST,
      5: EMPTY_MAP,
      6: { list: this.auths },
      7: false,
      8: TRACE,
      10: MAX_LONG,
      12: EMPTY_MAP,
      13: ZERO,
    });
    const [, id, first] = partsOf(started);
    const session = { 1: longOf(id), 2: TRACE };
    for (let [result, cells] = [first, firstCells]; ;) {
      const { 2: failures, 7: hasMore } = partsOf(result);
      if (partsOf(failures).length > 0) throw new Unavailable('a tablet has moved or split');
      // The server works on the next reply while this one is used. It closes a session that is left idle.
      const next = this.fetch(server, hasMore ? 'scan:continueMultiScan' : 'scan:closeMultiScan', {
        ...session,
        3: ZERO,
      });
      next.catch(() => undefined);
      yield cells;
      if (!hasMore) return;
      [result, cells] = await next;
    }
  }

  private async update(table: string, tablet: Tablet, changes: readonly Change[]): Promise<void> {
    const credentials = await this.credentials();
    const reply = await this.pool.using(tablet.server, '', async (connection) => {
      const id = longOf(
        await this.askOn(connection, 'tablet:startUpdate', { 1: credentials, 2: TRACE, 3: 0 }),
      );
      const extent = structs.extentOf(tablet.tableId, tablet);
      for (let from = 0; from < changes.length; from += MAX_MUTATIONS) {
        const list = changes.slice(from, from + MAX_MUTATIONS).map(structs.mutationOf);
        notify(connection, 'tablet:applyUpdates', { 1: TRACE, 2: id, 3: extent, 4: { list } });
      }
      return this.askOn(connection, 'tablet:closeUpdate', { 1: id, 2: TRACE });
    });
    const [, failed = [], violations = [], refusals = []] = Array.from(partsOf(reply), partsOf);
    if (refusals.length > 0) throw this.refusal(`the user may not write to \`${table}\``);
    if (violations.length > 0)
      throw this.refusal(`\`${table}\` has a constraint: ${textOf(partsOf(violations[0])[3])}`);
    if (failed.length > 0) throw new Unavailable('a tablet has moved or split');
  }
}
