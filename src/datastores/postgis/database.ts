import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { codeOf, GeoweirError, messageOf } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { persist, Unavailable } from '../outage.js';
import { outageOf, remedyFor } from './faults.js';
import { shownDatabase } from './spec.js';

const CONNECT_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_MS = 10_000;

/** SQLSTATEs: a standby's answer to a read-write transaction, and any read-only server's answer to a write. */
const FEATURE_NOT_SUPPORTED = '0A000';
const READ_ONLY = '25006';

/** These last for one transaction, so they work behind a connection pooler. */
const SETTINGS =
  "set local timezone = 'UTC'; set local datestyle = 'ISO'; set local extra_float_digits = 3; " +
  "set local bytea_output = 'hex'; set local cursor_tuple_fraction = 1";

/** A row as the server writes it, in text. */
export type Cells = (string | null)[];

export interface Field {
  readonly name: string;
  /** As `format_type` gives it, such as `geometry(Point,4326)`. */
  readonly type: string;
}

export type Attempted<T> = { readonly result: T } | { readonly error: unknown };

const standby = (error: unknown): Unavailable =>
  new Unavailable(`it is a standby, or read-only (${messageOf(error)})`);

/** One connection to PostgreSQL, opened on demand and reopened after any failure. */
export class Database {
  readonly store: string;
  private client: pg.Client | undefined;
  private isClosed = false;

  constructor(
    private readonly url: string,
    private readonly log: Log,
    private readonly signal?: AbortSignal,
  ) {
    this.store = `PostGIS at ${shownDatabase(url)}`;
  }

  /** Runs `work`, and retries it on a new connection for as long as the server is down. */
  patiently<T>(work: () => Promise<T>): Promise<T> {
    return persist({ store: this.store, log: this.log, signal: this.signal }, () => this.once(work));
  }

  /** Runs `work` once. Throws `Unavailable` if the server is down. */
  async once<T>(work: () => Promise<T>): Promise<T> {
    try {
      if (!this.client) await this.connect();
      return await work();
    } catch (error) {
      this.disconnect();
      throw this.explained(error);
    }
  }

  async begin(access: 'read only' | 'read write'): Promise<void> {
    const level = access === 'read only' ? 'repeatable read' : 'read committed';
    await this.run(`begin isolation level ${level} ${access}; ${SETTINGS}`).catch((error: unknown) => {
      throw access === 'read write' && codeOf(error) === FEATURE_NOT_SUPPORTED ? standby(error) : error;
    });
  }

  transaction<T>(access: 'read only' | 'read write', work: () => Promise<T>): Promise<T> {
    return this.patiently(async () => {
      try {
        await this.begin(access);
        const result = await work();
        await this.run('commit');
        return result;
      } catch (error) {
        throw access === 'read write' && codeOf(error) === READ_ONLY ? standby(error) : error;
      }
    });
  }

  /** Runs `work` in a savepoint. If it fails with an error that `expects` accepts, the transaction continues. */
  async attempt<T>(work: () => Promise<T>, expects: (error: unknown) => boolean): Promise<Attempted<T>> {
    await this.run('savepoint attempt');
    try {
      const result = await work();
      await this.run('release attempt');
      return { result };
    } catch (error) {
      if (!expects(error)) throw error;
      await this.run('rollback to attempt; release attempt');
      return { error };
    }
  }

  /** Runs statements that take no values and give no rows. */
  async run(statements: string): Promise<void> {
    await this.connected.query(statements);
  }

  async rows(text: string, values: readonly unknown[] = []): Promise<Cells[]> {
    return (await this.connected.query<Cells>({ text, values: [...values], rowMode: 'array' })).rows;
  }

  /** The columns of a table or a subquery. */
  async fields(relation: string): Promise<Field[]> {
    const { fields } = await this.connected.query(`select * from ${relation} limit $1`, [0]);
    const types = await this.rows(
      'select format_type(id, modifier) from unnest($1::oid[], $2::int[]) with ordinality t(id, modifier, n) order by n',
      [fields.map(({ dataTypeID }) => dataTypeID), fields.map(({ dataTypeModifier }) => dataTypeModifier)],
    );
    return fields.map(({ name }, index) => ({ name, type: types[index][0] ?? '' }));
  }

  /** Streams a `COPY`. The next chunk is built while the server works on the last. */
  async copy(statement: string, chunks: Iterable<string>): Promise<void> {
    await pipeline(Readable.from(chunks, { highWaterMark: 1 }), this.connected.query(copyFrom(statement)));
  }

  close(): void {
    this.isClosed = true;
    this.disconnect();
  }

  /** Any open transaction is rolled back. It does not wait, since the server may never answer. */
  private disconnect(): void {
    this.client?.end().catch(() => undefined);
    this.client = undefined;
  }

  private get connected(): pg.Client {
    if (!this.client) throw new Unavailable('the connection was closed');
    return this.client;
  }

  private async connect(): Promise<void> {
    if (this.isClosed) throw new Error('the work was given up');
    this.client = new pg.Client({
      connectionString: this.url,
      fallback_application_name: 'geoweir',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
      types: { getTypeParser: () => (text: string) => text },
    });
    // The next statement fails too, and is where a lost connection is dealt with.
    this.client.on('error', () => undefined);
    await this.client.connect();
  }

  private explained(error: unknown): Error {
    if (error instanceof GeoweirError || error instanceof Unavailable) return error;
    const outage = outageOf(error);
    if (outage !== undefined) return new Unavailable(outage);
    return new GeoweirError('STORE_FAILED', `${this.store}: ${messageOf(error)}.${remedyFor(error)}`);
  }
}
