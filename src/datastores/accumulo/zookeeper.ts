// What an Accumulo instance keeps in ZooKeeper: its id, its tables' ids, and where its manager and root tablet are.
import zookeeper from 'node-zookeeper-client';
import { z } from 'zod';
import { unsupported } from '../../formats/geomesa/feature-type.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { Unavailable } from '../outage.js';

const ANSWER_MS = 10_000;
/** Lookups come in bursts, at the start and after a failure. A session serves one burst, so it never has to be renewed. */
const IDLE_MS = 1000;

const rootTabletShape = z.object({
  columnValues: z.object({ loc: z.record(z.string(), z.string()).optional() }),
});

type Callback<T> = (error: Error | zookeeper.Exception | null, found: T) => void;

class Session {
  private readonly client: zookeeper.Client;

  constructor(private readonly hosts: string) {
    this.client = zookeeper.createClient(hosts, { retries: 0, spinDelay: 100 });
    this.client.connect();
  }

  async text(path: string): Promise<string | undefined> {
    const data = await this.ask<Buffer | undefined>((done) => this.client.getData(path, done));
    return data?.toString();
  }

  async children(path: string): Promise<string[]> {
    return (await this.ask<string[]>((done) => this.client.getChildren(path, done))) ?? [];
  }

  close(): void {
    this.client.close();
  }

  /** Undefined where there is no such node. */
  private ask<T>(start: (done: Callback<T>) => void): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      const fail = (cause: string): void => reject(new Unavailable(`ZooKeeper at ${this.hosts}: ${cause}`));
      const timer = setTimeout(fail, ANSWER_MS, 'it does not answer');
      start((error, found) => {
        clearTimeout(timer);
        if (!error) resolve(found);
        else if ('getCode' in error && error.getCode() === zookeeper.Exception.NO_NODE) resolve(undefined);
        else fail(messageOf(error));
      });
    });
  }
}

export class Instance {
  private knownId: string | undefined;
  /** A session that no lookup is using, and what will close it. */
  private idle: { readonly session: Session; readonly timer: NodeJS.Timeout } | undefined;

  constructor(
    private readonly hosts: string,
    private readonly name: string,
  ) {}

  async id(): Promise<string> {
    return this.knownId ?? this.inSession(() => this.id());
  }

  /** `table` may have a namespace and a dot before it. */
  tableId(table: string): Promise<string | undefined> {
    const [name, namespace = ''] = table.split('.').reverse();
    return this.inSession(async (session, root) => {
      const ids = await session.children(`${root}/tables`);
      const names = await Promise.all(ids.map((id) => session.text(`${root}/tables/${id}/name`)));
      for (const id of ids.filter((_, at) => names[at] === name)) {
        const namespaceId = (await session.text(`${root}/tables/${id}/namespace`)) ?? '';
        if (((await session.text(`${root}/namespaces/${namespaceId}/name`)) ?? '') === namespace) return id;
      }
      return undefined;
    });
  }

  rootServer(): Promise<string> {
    return this.inSession(async (session, root) => {
      const json = (await session.text(`${root}/root_tablet`)) ?? '';
      const tablet = json.startsWith('{') ? rootTabletShape.safeParse(JSON.parse(json)).data : undefined;
      if (!tablet)
        throw unsupported(
          `The instance \`${this.name}\` is not of Accumulo 2.1, the line that Geoweir speaks.`,
        );
      const address = Object.values(tablet.columnValues.loc ?? {}).at(0);
      if (address === undefined) throw new Unavailable('no server has the root tablet');
      return address;
    });
  }

  manager(): Promise<string> {
    return this.inSession(async (session, root) => {
      const rankOf = (child: string): number => Number(/\d+$/.exec(child)?.[0]);
      const holder = (await session.children(`${root}/managers/lock`))
        .sort((a, b) => rankOf(a) - rankOf(b))
        .at(0);
      const address = holder && (await session.text(`${root}/managers/lock/${holder}`));
      if (!address || !/:[1-9]\d*$/.test(address)) throw new Unavailable('no manager is running');
      return address;
    });
  }

  close(): void {
    this.takeIdle()?.close();
  }

  private takeIdle(): Session | undefined {
    const { session, timer } = this.idle ?? {};
    clearTimeout(timer);
    this.idle = undefined;
    return session;
  }

  private async inSession<T>(work: (session: Session, root: string) => Promise<T>): Promise<T> {
    const session = this.takeIdle() ?? new Session(this.hosts);
    try {
      this.knownId ??= await session.text(`/accumulo/instances/${this.name}`);
      if (this.knownId === undefined) {
        const hint = suggest(this.name, await session.children('/accumulo/instances'));
        throw new UsageError(`ZooKeeper at ${this.hosts} has no Accumulo instance \`${this.name}\`. ${hint}`);
      }
      const result = await work(session, `/accumulo/${this.knownId}`);
      this.close();
      this.idle = { session, timer: setTimeout(() => this.close(), IDLE_MS) };
      return result;
    } catch (error) {
      session.close();
      throw error;
    }
  }
}
