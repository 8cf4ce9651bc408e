import { existsSync } from 'node:fs';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { silentLog, type Log } from '../../model/log.js';
import type { Value } from '../../model/value.js';
import { lockDirectory, type Unlock } from '../../state/directory-lock.js';
import { DirectoryLog } from '../../state/directory-log.js';
import type { Entry } from '../../state/entry.js';
import type { Plan } from '../../topology/plan.js';
import { FILES_STAGE } from '../kafka/names.js';
import { describePlan, encodeProgress } from '../local/progress.js';
import type { Migration } from './migration.js';
import { savedTask, type SavedJob } from './saved-job.js';
import type { SourceStart } from './source-matches.js';
import type { Layout, StateHome } from './state-home.js';

export const LOG_FILE = 'checkpoints.log';

/** The `progress` of a task that runs every stage. */
export function wholeProgress(plan: Plan, starts: ReadonlyMap<string, SourceStart>): Value {
  const positions = new Map([...starts].map(([id, { position }]) => [id, position]));
  return encodeProgress({ ...describePlan(plan), finished: false, positions });
}

function jobOf(entries: readonly Entry[]): SavedJob | undefined {
  if (entries.length === 0) return undefined;
  return { stages: [{ id: FILES_STAGE, kind: 'files', tasks: [savedTask(undefined, entries)] }] };
}

/** State in a folder. A migration is one snapshot, which replaces the log in one rename. */
export class FolderHome implements StateHome {
  readonly place: string;
  private unlock: Unlock | undefined;
  private copy: string | undefined;

  /** `plan` is needed only to `replace` the state. */
  constructor(
    private readonly directory: string,
    private readonly log: Log,
    private readonly plan?: Plan,
  ) {
    this.place = `in ${directory}`;
  }

  /** A running job may replace its log at any moment, so a copy is read. */
  async peek(): Promise<SavedJob | undefined> {
    if (!existsSync(join(this.directory, LOG_FILE))) return undefined;
    this.copy = await mkdtemp(join(tmpdir(), 'geoweir-state-'));
    await copyFile(join(this.directory, LOG_FILE), join(this.copy, LOG_FILE));
    return jobOf(await new DirectoryLog(this.copy, silentLog).read());
  }

  async lock(): Promise<boolean> {
    if (existsSync(this.directory)) this.unlock ??= await lockDirectory(this.directory);
    return existsSync(join(this.directory, LOG_FILE));
  }

  async take(): Promise<SavedJob | undefined> {
    return (await this.lock()) ? jobOf(await new DirectoryLog(this.directory, this.log).read()) : undefined;
  }

  /** The lock has kept every other process out. */
  confirm(): Promise<void> {
    return Promise.resolve();
  }

  layoutFor(): Promise<Layout> {
    return Promise.resolve({ parallelism: undefined });
  }

  async replace(_: SavedJob, migration: Migration, starts: ReadonlyMap<string, SourceStart>): Promise<void> {
    const { plan } = this;
    if (!plan) throw new Error('State cannot be replaced without a plan.');
    this.unlock ??= await lockDirectory(this.directory);
    const snapshot = migration.snapshot(plan.stages, 0, wholeProgress(plan, starts));
    await new DirectoryLog(this.directory, this.log).append(snapshot);
  }

  async close(): Promise<void> {
    await this.unlock?.();
    if (this.copy !== undefined) await rm(this.copy, { recursive: true, force: true });
  }
}
