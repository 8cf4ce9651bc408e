import { codeOf, GeoweirError, messageOf } from '../../model/errors.js';
import type { Schema } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { describeTable, type Table } from '../../datastores/postgis/catalog.js';
import { Database } from '../../datastores/postgis/database.js';
import { qualified, shownTable } from '../../datastores/postgis/spec.js';
import { staleWriter, type Publication, type Published, type Publisher } from '../publishing-writer.js';
import type { RefusalGuard } from '../refusals.js';
import type { RunContext, WriterContext } from '../sink.js';
import { Commits } from './commits.js';
import type { PostgisSettings } from './spec.js';
import { RowLoader } from './row-loader.js';
import { creation, fitOf, roundingFields, widenings, type Fit } from './table-fit.js';

/** SQLSTATEs of a column that may not be altered: it is another user's, or a view depends on it. */
const UNALTERABLE = ['42501', '0A000'];

/** Writes each batch in one transaction, and only if the batch before it was the last that the table took. */
export class PostgisPublisher implements Publisher {
  private readonly database: Database;
  private readonly commits: Commits;
  private readonly shown: string;
  private readonly warnings = new Set<string>();

  constructor(
    private readonly settings: PostgisSettings,
    private readonly schema: Schema,
    private readonly context: RunContext & Pick<WriterContext, 'task'>,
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
      // A table that took none of the run's rows may have been dropped, to mend it.
      const isNew = lastIds.includes('') && !(await describeTable(database, settings.table));
      if (isNew && this.isBlank) return;
      if (isNew) await database.run(creation(settings.table, schema));
      const table = await this.table();
      const placements = this.isBlank ? [] : fitOf(table, schema).placements;
      for (const { field } of placements)
        if (field.isGenerated) this.warn(`generates its \`${field.name}\`, so the rows' own is not written.`);
      await commits.openIn(table.schema);
      if (isNew) await commits.forgetTable();
      if (isFresh || isNew) await commits.claim();
      const last = await commits.last();
      if (!last || !lastIds.includes(last.batch)) throw staleWriter(this.shown);
    });
  }

  publish({ id, previous, rows }: Publication, newGuard: () => RefusalGuard): Promise<Published> {
    const { database, commits, settings } = this;
    return database.transaction('read write', async () => {
      const guard = newGuard();
      if (this.isBlank && !(await describeTable(database, settings.table))) return { refusals: [], guard };
      await commits.lockTask();
      const last = await commits.last();
      if (last?.batch === id) {
        guard.recall(rows.length, last.refusals.length);
        return { refusals: last.refusals, guard };
      }
      if (last?.batch !== previous) throw staleWriter(this.shown);
      const replacement = settings.replace ? await commits.replacement() : 'done';
      if (replacement !== 'done') {
        await database.run('savepoint replacing');
        await this.empty();
      }
      // A deferred constraint would fail at the commit, too late to tell which row broke it.
      await database.run('set constraints all immediate');
      const refusals =
        rows.length === 0
          ? []
          : await new RowLoader(database, rows, this.schema, await this.fit(rows), guard).load();
      guard.endBatch();
      if (replacement !== 'done' && guard.taken === 0 && refusals.length > 0) {
        await database.run('rollback to replacing');
        await commits.recordReplacement('kept');
      } else if (replacement === 'kept') await commits.recordReplacement('done');
      await commits.record({ batch: id, refusals });
      return { refusals, guard };
    });
  }

  /** Ends a run with `replace`. If its result has no rows, the table is emptied now. */
  finish(): Promise<void> {
    const { database, commits, settings } = this;
    return database.transaction('read write', async () => {
      const table = await describeTable(database, settings.table);
      if (!table) return;
      await commits.openIn(table.schema);
      const replacement = await commits.replacement();
      if (replacement === 'kept') this.warn("took none of this run's rows, so it keeps those that it had.");
      if (replacement !== 'due') return;
      await this.empty();
      await commits.recordReplacement('done');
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

  private warn(what: string): void {
    if (!this.warnings.has(what)) this.context.log.warn(`${this.shown} ${what}`);
    this.warnings.add(what);
  }

  private async empty(): Promise<void> {
    const table = await this.table();
    await this.database.run(`delete from ${qualified(table)}`);
    if (
      table.hasRowSecurity &&
      (await this.database.rows(`select from ${qualified(table)} limit 1`)).length > 0
    )
      this.warn(
        'keeps rows in spite of `replace`, since row-level security does not let this user delete them.',
      );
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
    let fit = fitOf(await this.table(), this.schema);
    const changes = widenings(fit, rows);
    if (changes.length > 0) {
      const outcome = await this.database.attempt(
        () => this.database.run(changes.join('; ')),
        (error) => UNALTERABLE.includes(codeOf(error) ?? ''),
      );
      if ('error' in outcome)
        this.warn(`cannot be altered to take all the rows: ${messageOf(outcome.error)}.`);
      fit = fitOf(await this.table(), this.schema);
    }
    for (const name of roundingFields(fit, rows))
      this.warn(
        `rounds whole numbers in \`${name}\`. Alter that column to \`numeric\` to keep all their digits.`,
      );
    return fit;
  }
}
