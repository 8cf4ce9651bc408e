import { createHash } from 'node:crypto';
import { codeOf, GeoweirError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { parseJson } from '../../query/json.js';
import { storedList, storedNumber, storedText } from '../../state/stored.js';
import { Unavailable } from '../../datastores/outage.js';
import { describeTable } from '../../datastores/postgis/catalog.js';
import { Database } from '../../datastores/postgis/database.js';
import { qualified } from '../../datastores/postgis/spec.js';
import type { Refusal } from '../refusals.js';
import type { PostgisSettings } from './spec.js';

export const COMMITS = 'geoweir_commits';
const VERSION = 1;
const LOCK_TIMED_OUT = '55P03';
/** How long a process that holds a lock has before it is taken for frozen. This doubles each time. */
const FIRST_PATIENCE_MS = 3000;

/** Whose batches one row of the table follows. */
export interface Author {
  readonly table: string;
  /** Of the runs that share this name, only the newest may write. */
  readonly writer: string;
  readonly task: string;
  readonly runId: string;
}

export interface LastCommit {
  readonly batch: string;
  readonly refusals: Refusal[];
}

/**
 * How far a run with `replace` has come. The table's earlier rows are `due` to go with the first row that it takes,
 * and are `kept` while it has refused every row so far.
 */
export type Replacement = 'due' | 'kept' | 'done';

/** In place of a task's name: the row that says where a replacement stands, when the tasks' own rows do not. */
const REPLACEMENT = '(replacement)';

const lockNumber = (text: string): number => createHash('sha256').update(text).digest().readUInt32BE() >>> 1;

/**
 * The table `geoweir_commits`, beside the one that is written. It holds the last batch of each task, and what was
 * refused of it, and changes in the transaction that writes the batch. A stored format.
 */
export class Commits {
  private name = '';
  private patienceMs = FIRST_PATIENCE_MS;

  constructor(
    private readonly database: Database,
    private readonly author: Author,
  ) {}

  /** Makes the table if need be. */
  async openIn(schema: string): Promise<void> {
    this.name = qualified({ schema, name: COMMITS });
    if (await describeTable(this.database, { schema, name: COMMITS })) return;
    await this.database.run(
      `create table ${this.name} (
         table_name text, writer text, task text, version integer not null, run_id text not null,
         batch text not null, refusals text not null, committed_at timestamptz not null,
         primary key (table_name, writer, task))`,
    );
  }

  /** Only one process at a time makes tables. */
  lockSetUp(): Promise<void> {
    return this.lock(COMMITS, '');
  }

  lockTask(task = this.author.task): Promise<void> {
    return this.lock(`${this.author.table}\n${this.author.writer}`, `task ${task}`);
  }

  /** Undefined if the run has no row, as when a newer run has taken its place. */
  async last(): Promise<LastCommit | undefined> {
    const row = (
      await this.database.rows(
        `select version, batch, refusals from ${this.name}
          where table_name = $1 and writer = $2 and run_id = $3 and task = $4`,
        [...this.run, this.author.task],
      )
    ).at(0);
    if (!row) return undefined;
    const [version, batch, refusals] = row;
    if (Number(version) > VERSION)
      throw new GeoweirError('STORE_FAILED', `${this.name} was written by a later release of Geoweir.`);
    return {
      batch: batch ?? '',
      refusals: storedList(parseJson(refusals ?? '')).map((refusal) => {
        const [index, reason] = storedList(refusal);
        return [storedNumber(index), storedText(reason)];
      }),
    };
  }

  /** Gives the task its row, and shuts out earlier runs. */
  async claim(): Promise<void> {
    const earlier = `from ${this.name} where table_name = $1 and writer = $2 and run_id <> $3`;
    for (const [task] of await this.database.rows(`select task ${earlier} order by 1`, this.run))
      await this.lockTask(task ?? '');
    await this.database.rows(`delete ${earlier}`, this.run);
    await this.database.rows(
      `insert into ${this.name} (table_name, writer, run_id, task, version, batch, refusals, committed_at)
       values ($1, $2, $3, $4, ${VERSION}, '', '[]', now()) on conflict do nothing`,
      [...this.run, this.author.task],
    );
  }

  /** Forgets a table that has been dropped. */
  async forgetTable(): Promise<void> {
    await this.database.rows(`delete from ${this.name} where table_name = $1`, [this.author.table]);
  }

  /**
   * Unless it is done, no other transaction gets an answer until this one ends. For a run that a newer one has shut
   * out, there is nothing left to do.
   */
  async replacement(): Promise<Replacement> {
    const look = async (): Promise<Replacement> => {
      const rows = await this.database.rows(
        `select task, batch from ${this.name} where table_name = $1 and writer = $2 and run_id = $3`,
        this.run,
      );
      if (rows.some(([task, batch]) => task === REPLACEMENT && batch === 'kept')) return 'kept';
      return rows.length > 0 && rows.every(([, batch]) => batch === '') ? 'due' : 'done';
    };
    if ((await look()) === 'done') return 'done';
    await this.lock(`${this.author.table}\n${this.author.writer}`, 'first');
    return look();
  }

  async recordReplacement(state: Exclude<Replacement, 'due'>): Promise<void> {
    await this.database.rows(
      `insert into ${this.name} (table_name, writer, run_id, task, version, batch, refusals, committed_at)
       values ($1, $2, $3, $4, ${VERSION}, $5, '[]', now())
       on conflict (table_name, writer, task) do update set batch = $5, committed_at = now()`,
      [...this.run, REPLACEMENT, state],
    );
  }

  async record({ batch, refusals }: LastCommit): Promise<void> {
    await this.database.rows(
      `update ${this.name} set batch = $5, refusals = $6, committed_at = now()
        where table_name = $1 and writer = $2 and run_id = $3 and task = $4`,
      [...this.run, this.author.task, batch, JSON.stringify(refusals)],
    );
  }

  private get run(): string[] {
    return [this.author.table, this.author.writer, this.author.runId];
  }

  /**
   * Takes a lock until the transaction ends. A process that froze, or lost its network, while it held the lock
   * would hold it for ever, so its session is ended. That only ever costs it a retry.
   */
  private async lock(scope: string, item: string): Promise<void> {
    const [high, low] = [lockNumber(scope), lockNumber(item)];
    for (; ; this.patienceMs *= 2) {
      try {
        await this.database.run(
          `savepoint locking; set local lock_timeout = ${this.patienceMs};
           select pg_advisory_xact_lock(${high}, ${low}); set local lock_timeout to default; release locking`,
        );
        return;
      } catch (error) {
        if (codeOf(error) !== LOCK_TIMED_OUT) throw error;
      }
      await this.database
        .run(
          `rollback to locking;
           select pg_terminate_backend(pid) from pg_locks
            where locktype = 'advisory' and granted and classid = ${high} and objid = ${low} and objsubid = 2
              and database = (select oid from pg_database where datname = current_database())`,
        )
        .catch(() => Promise.reject(new Unavailable('a session of another user is writing the same rows')));
    }
  }
}

/** Whether the table is there, and one of these batches was the last of some task. A server that is away is trusted. */
export async function stillHolds(
  { url, table, replace }: PostgisSettings,
  lastIds: readonly string[],
  finished: boolean,
): Promise<boolean> {
  // A table that has been replaced with no rows is a result too.
  if (lastIds.includes('') && !(replace && finished)) return true;
  const database = new Database(url, silentLog);
  try {
    return await database.once(async () => {
      const found = await describeTable(database, table);
      const commits = found && (await describeTable(database, { schema: found.schema, name: COMMITS }));
      if (!commits) return false;
      const sql = `select from ${qualified(commits)} where table_name = $1 and batch = any($2)`;
      return (await database.rows(sql, [table.name, lastIds])).length > 0;
    });
  } catch (error) {
    if (error instanceof Unavailable) return true;
    throw error;
  } finally {
    database.close();
  }
}
