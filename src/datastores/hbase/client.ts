// A small client for HBase 2. It needs no ZooKeeper: the master tells where the table of regions is.
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { Unavailable } from '../outage.js';
import { RegionCache } from '../region-cache.js';
import {
  byRegion,
  clipped,
  NO_BYTES,
  type Cell,
  type Change,
  type KeyRange,
  type SortedStore,
} from '../sorted-store.js';
import { decode, encode } from './messages.js';
import { cellsIn, HBaseRefusal, HBaseRpc } from './rpc.js';

const SCAN_BYTES = 1 << 20;
const SCAN_ROWS = 100_000;
/** HBase warns of a request with more. */
const MAX_ACTIONS = 5000;
const POLL_MS = 50;
const [BY_NAME, PUT, DELETE, ALL_VERSIONS, FINISHED, CELL_VISIBILITY] = [1, 2, 3, 1, 2, 4];
/** What comes before the message in the value of `info:regioninfo`. */
const MAGIC_BYTES = 4;

const bytes = z.instanceof(Uint8Array).transform((given): Buffer => Buffer.from(given));
const key = bytes.default(NO_BYTES);
const flag = z.boolean().default(false);
const fault = z.object({ name: z.string(), value: key }).optional();
const shapes = {
  locations: z.object({
    locations: z.array(z.object({ server: z.object({ host: z.string(), port: z.number() }).optional() })),
  }),
  region: z.object({ start: key, end: key, isOffline: flag, isSplit: flag }),
  scan: z.object({ scanner: z.string(), hasMore: z.boolean().default(true), hasMoreInRegion: flag }),
  multi: z.object({ regions: z.array(z.object({ outcomes: z.array(z.object({ fault })), fault })) }),
  procedure: z.object({ id: z.string() }),
  state: z.object({
    state: z.number(),
    failure: z.object({ thrown: z.object({ name: z.string(), trace: z.string().default('') }) }).optional(),
  }),
  capabilities: z.object({ capabilities: z.array(z.number()) }),
};

interface Region extends KeyRange {
  readonly name: Buffer;
  readonly server: string;
}

export interface HBaseSettings {
  /** `host:port` of each master. Any that is up will do. */
  readonly masters: readonly string[];
  readonly user: string;
  /** Undefined for all that the user has. */
  readonly auths: readonly string[] | undefined;
}

const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');

export class HBaseClient implements SortedStore {
  readonly name: string;
  private readonly rpc: HBaseRpc;
  private readonly regions = new RegionCache((table) => this.locate(table));
  private turn = 0;

  constructor(private readonly settings: HBaseSettings) {
    this.name = `HBase at ${settings.masters.join(',')}`;
    this.rpc = new HBaseRpc(this.name, settings.user);
  }

  async labels(): Promise<'hidden' | 'ignored'> {
    const answer = await this.askMaster('MasterService', 'getSecurityCapabilities', encode('Empty', {}));
    const { capabilities } = decode('Capabilities', answer, shapes.capabilities);
    return capabilities.includes(CELL_VISIBILITY) ? 'hidden' : 'ignored';
  }

  regionsOf(table: string): Promise<Region[] | undefined> {
    return this.regions.refreshed(table);
  }

  scan(table: string, ranges: readonly KeyRange[], families: readonly string[]): AsyncIterable<Cell[]> {
    return this.regions.scan(table, (region) => this.scanRegion(region, clipped(ranges, region), families));
  }

  write(table: string, changes: readonly Change[]): Promise<void> {
    return this.regions.using(table, (regions) =>
      [...byRegion(regions, changes)].map(async ([region, some]) => {
        for (let from = 0; from < some.length; from += MAX_ACTIONS)
          await this.mutate(region, some.slice(from, from + MAX_ACTIONS));
      }),
    );
  }

  async createTable(table: string, families: readonly string[], splits: readonly Buffer[]): Promise<void> {
    const [name, namespace = 'default'] = table.split(':').reverse();
    const request = encode('CreateTable', {
      table: {
        name: { namespace: Buffer.from(namespace), name: Buffer.from(name) },
        families: families.map((family) => ({ name: latin1(family) })),
      },
      splits,
    });
    try {
      const started = await this.askMaster('MasterService', 'CreateTable', request);
      const procedure = encode('Procedure', decode('Procedure', started, shapes.procedure));
      for (;;) {
        const answer = await this.askMaster('MasterService', 'getProcedureResult', procedure);
        const { state, failure } = decode('ProcedureState', answer, shapes.state);
        if (failure) throw this.rpc.errorFor(failure.thrown.name, failure.thrown.trace, true);
        if (state === FINISHED) return;
        if (state === 0) throw new Unavailable(`the master has forgotten that it was making \`${table}\``);
        await sleep(POLL_MS);
      }
    } catch (error) {
      if (!(error instanceof HBaseRefusal && error.exception.endsWith('TableExistsException'))) throw error;
    }
  }

  close(): void {
    this.rpc.close();
  }

  /** After a failure the next master is asked, as a standby may have taken over. */
  private async askMaster(service: string, method: string, request: Uint8Array): Promise<Uint8Array> {
    const { masters } = this.settings;
    try {
      return (await this.rpc.call(masters[this.turn % masters.length], service, method, request)).message;
    } catch (error) {
      if (error instanceof Unavailable) this.turn++;
      throw error;
    }
  }

  private async locate(given: string): Promise<Region[]> {
    const table = given.replace(/^default:/, '');
    const answer = await this.askMaster('ClientMetaService', 'GetMetaRegionLocations', encode('Empty', {}));
    const server = decode('Locations', answer, shapes.locations).locations.at(0)?.server;
    if (!server) throw new Unavailable('no server has the table of regions yet');
    // That table sorts by table, then by start key, so its bounds are not plain bytes. A space ends the table's name.
    const bounds = { start: Buffer.from(`${table},,`), end: Buffer.from(`${table} ,,`) };
    const meta = { ...bounds, name: latin1('hbase:meta,,1'), server: `${server.host}:${server.port}` };
    const rows = new Map<string, Map<string, Buffer>>();
    for await (const cells of this.scanRegion(meta, [bounds], ['info'])) {
      for (const { row, qualifier, value } of cells) {
        const name = row.toString('latin1');
        rows.set(name, (rows.get(name) ?? new Map<string, Buffer>()).set(qualifier, value));
      }
    }
    return [...rows].flatMap(([name, columns]) => {
      const info = columns.get('regioninfo');
      const region = info && decode('RegionInfo', info.subarray(MAGIC_BYTES), shapes.region);
      if (!region || region.isOffline || region.isSplit) return [];
      const address = columns.get('server')?.toString();
      if (!address) throw new Unavailable(`a region of \`${table}\` has no server`);
      return { start: region.start, end: region.end, name: latin1(name), server: address };
    });
  }

  private async *scanRegion(
    { name, server }: Region,
    ranges: readonly KeyRange[],
    families: readonly string[],
  ): AsyncGenerator<Cell[]> {
    if (ranges.length === 0) return;
    // HBase takes an empty list for all of the user's authorizations, and passes over one that the user lacks.
    const auths = this.settings.auths?.length === 0 ? ['geoweir-none'] : this.settings.auths;
    const filter = ranges.length > 1 && {
      name: 'org.apache.hadoop.hbase.filter.MultiRowRangeFilter',
      value: encode('Ranges', {
        ranges: ranges.map((range) => ({ ...range, hasStart: true, hasEnd: false })),
      }),
    };
    const scan = {
      families: families.map((family) => ({ name: latin1(family) })),
      attributes: auths ? [{ name: 'VISIBILITY', value: encode('Authorizations', { labels: auths }) }] : [],
      start: ranges[0].start,
      end: ranges[ranges.length - 1].end,
      maxBytes: SCAN_BYTES,
      ...(filter && { filter }),
    };
    const ask = (fields: object): ReturnType<HBaseRpc['call']> => {
      const request = { rows: SCAN_ROWS, takesPartials: true, takesHeartbeats: true, ...fields };
      return this.rpc.call(server, 'ClientService', 'Scan', encode('ScanRequest', request));
    };
    let next = ask({ region: { kind: BY_NAME, name }, scan, sequence: 0 });
    for (let sequence = 1; ; sequence++) {
      const { message, cellBlock } = await next;
      const { scanner, hasMore, hasMoreInRegion } = decode('ScanReply', message, shapes.scan);
      // The server works on the next reply while this one is used. It closes a scanner that has ended or is left idle.
      if (hasMore && hasMoreInRegion) (next = ask({ scanner, sequence })).catch(() => undefined);
      yield cellsIn(cellBlock);
      if (!hasMore || !hasMoreInRegion) return;
    }
  }

  private async mutate({ name, server }: Region, changes: readonly Change[]): Promise<void> {
    const actions = changes.map(({ row, family, qualifier, label, value }, index) => {
      const cell = { qualifier: latin1(qualifier), ...(value ? { value } : { deleteKind: ALL_VERSIONS }) };
      const attributes =
        label === '' ? [] : [{ name: 'VISIBILITY', value: encode('Label', { expression: label }) }];
      const families = [{ family: latin1(family), cells: [cell] }];
      return { index, mutation: { row, kind: value ? PUT : DELETE, families, attributes } };
    });
    const request = encode('Multi', { regions: [{ region: { kind: BY_NAME, name }, actions }] });
    const { message } = await this.rpc.call(server, 'ClientService', 'Multi', request);
    const [region] = decode('MultiReply', message, shapes.multi).regions;
    const failure = region.fault ?? region.outcomes.find((outcome) => outcome.fault)?.fault;
    if (failure) throw this.rpc.errorFor(failure.name, failure.value.toString());
  }
}
