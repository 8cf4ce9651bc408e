import { codeOf, GeoweirError, messageOf } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { describeTable, type Table } from '../../stores/postgis/catalog.js';
import { Database } from '../../stores/postgis/database.js';
import { qualified, shownTable } from '../../stores/postgis/spec.js';
import { staleWriter, type Batch, type Publisher, type Refusal } from '../publishing-writer.js';
import type { WriterContext } from '../sink.js';
import { Commits } from './commits.js';
import type { PostgisSettings } from './postgis.js';
import { RowLoader } from './row-loader.js';
import { creation, fitOf, widenings, type Fit } from './table-fit.js';

/** SQLSTATEs of a column that may not be altered: it is another user's, or a view depends on it. */
const UNALTERABLE = ['42501', '0A000'];

/** Writes each batch in one transaction, and only if the batch before it was the last that the table took. */
export class PostgisPublisher implements Publisher {
  private readonly database: Database;
  private readonly commits: Commits;
  private readonly shown: string;

  constructor(
    private readonly settings: PostgisSettings,
    private readonly schema: Schema,
    private readonly context: WriterContext,
  ) {
    const { log, signal, name, runId, task = '' } = context;
    this.database = new Database(settings.url, log, signal);
    this.shown = `The table ${shownTable(settings.table)} of ${this.database.store}`;
    // Runs that only append cannot overwrite each other, so they may go on side by side.
    const writer = schema.key || settings.replace ? name : `${name} ${runId}`;
    this.commits = new Commits(this.database, { table: settings.table.name, writer, task, runId });
  }

  open(lastIds: readonly string[]): Promise<void> {
    const { database, commits, settings, schema } = this;
    const isFresh = lastIds.length === 1 && lastIds[0] === '';
    return database.transaction('read write', async () => {
      await commits.lockTask();
      await commits.lockSetUp();
      const isNew = isFresh && !(await describeTable(database, settings.table));
      if (isNew && this.isBlank) return;
      if (isNew) await database.run(creation(settings.table, schema));
      const table = await this.table();
      if (!this.isBlank) fitOf(table, schema);
      await commits.openIn(table.schema);
      if (isNew) await commits.forgetTable();
      if (isFresh) await commits.claim();
      const last = await commits.last();
      if (!last || !lastIds.includes(last.batch)) throw staleWriter(this.shown);
    });
  }

  publish({ id, previous, rows }: Batch): Promise<readonly Refusal[]> {
    const { database, commits, settings } = this;
    return database.transaction('read write', async () => {
      if (this.isBlank && !(await describeTable(database, settings.table))) return [];
      await commits.lockTask();
      const last = await commits.last();
      if (last?.batch === id) return last.refusals;
      if (last?.batch !== previous) throw staleWriter(this.shown);
      if (settings.replace && previous === '' && (await commits.isFirstOfRun()))
        await database.run(`delete from ${qualified(settings.table)}`);
      // A deferred constraint would fail at the commit, too late to tell which row broke it.
      await database.run('set constraints all immediate');
      const refusals =
        rows.length === 0 ? [] : await new RowLoader(database, rows).load(await this.fit(rows), this.schema);
      await commits.record({ batch: id, refusals });
      return refusals;
    });
  }

  close(): void {
    this.database.close();
  }

  /** The input was empty and so showed no columns, which is nothing to make a table from. */
  private get isBlank(): boolean {
    const { open = [], columns } = this.schema;
    return open.includes('') && columns.every(({ type }) => type === 'null');
  }

  private async table(): Promise<Table> {
    const table = await describeTable(this.database, this.settings.table);
    if (table) return table;
    throw new GeoweirError(
      'OUTPUT_CHANGED',
      `${this.shown} has gone. Put it back, or use \`geoweir reset\`.`,
    );
  }

  /** Looks at the table afresh, since its owner or another task may have altered it. */
  private async fit(rows: readonly Row[]): Promise<Fit> {
    const fit = fitOf(await this.table(), this.schema);
    const changes = widenings(fit, rows);
    if (changes.length === 0) return fit;
    try {
      await this.database.run(`savepoint widening; ${changes.join('; ')}`);
    } catch (error) {
      if (!UNALTERABLE.includes(codeOf(error) ?? '')) throw error;
      await this.database.run('rollback to widening');
      this.context.log.warn(`${this.shown} cannot be altered to take all the rows: ${messageOf(error)}.`);
    }
    return fitOf(await this.table(), this.schema);
  }
}
