import { UsageError } from '../model/errors.js';
import { printableLines } from '../model/printable.js';
import { describeChanges, counted } from '../runtime/migration/changes.js';
import { FolderHome } from '../runtime/migration/folder-home.js';
import { Migration } from '../runtime/migration/migration.js';
import { Renames } from '../runtime/migration/renames.js';
import { hasFinished, type SavedJob } from '../runtime/migration/saved-job.js';
import { readSavepoint } from '../runtime/migration/savepoint.js';
import { savedSinksOf } from '../runtime/migration/sink-matches.js';
import { matchSources, savedSourcesOf } from '../runtime/migration/source-matches.js';
import type { StateHome } from '../runtime/migration/state-home.js';
import { savedStepsOf } from '../runtime/migration/step-matches.js';
import type { Services } from '../runtime/services.js';
import type { Plan } from '../topology/plan.js';
import { confirm } from './confirm.js';
import { log } from './logger.js';
import { withHome, withSteps, type HomeOptions } from './open-home.js';
import { openTopology, stateDirectory } from './open-topology.js';
import { planToResume } from './plan-to-resume.js';

export interface MigrateOptions extends HomeOptions {
  readonly from?: string;
  readonly rename?: ReadonlyMap<string, string>;
  readonly yes?: boolean;
}

/** `geoweir migrate`: fits a stopped job's state, or a savepoint, to a topology, after saying what that will do. */
export async function migrate(file: string, options: MigrateOptions): Promise<void> {
  const topology = await openTopology(file, options);
  const directory = stateDirectory(topology, options);
  const savepoint = options.from === undefined ? undefined : await readSavepoint(options.from);
  const plan = await planToResume(topology, () => directory);
  // A job that has gained its first topic still has its state in the folder.
  const folder = new FolderHome(directory, log);
  await withHome(topology, options, plan, async (home) => {
    const present = await home.lock();
    const job = savepoint?.job ?? (await (present || !plan.kafka ? home : folder).take());
    if (!job) {
      throw new UsageError(
        `\`${plan.name}\` has no state ${home.place}, so it can be run as it is. To start it from the state of another ` +
          'application, save that with `geoweir savepoint`, and pass the folder to `--from`.',
      );
    }
    if (hasFinished(job)) {
      throw new UsageError(
        'The job has run to its end and closed all its windows, so there is nothing to carry on. To run it again, use ' +
          '`geoweir reset`. To leave the windows open at the end of its input, use `geoweir run --savepoint`.',
      );
    }
    const origin = savepoint
      ? `The savepoint of \`${savepoint.application}\` in ${options.from}`
      : `The state of \`${plan.name}\` ${(present ? home : folder).place}`;
    const replaced =
      savepoint && present
        ? `\nAll the state that \`${plan.name}\` has now ${home.place} is replaced.\n`
        : '';
    await withSteps(plan, directory, (services) =>
      carryOut(job, plan, services, home, { ...options, origin, replaced }),
    );
  }).finally(() => folder.close());
}

async function carryOut(
  job: SavedJob,
  plan: Plan,
  services: Services,
  home: StateHome,
  { rename, yes, origin, replaced }: MigrateOptions & { readonly origin: string; readonly replaced: string },
): Promise<void> {
  const renames = new Renames(plan, rename);
  const { parallelism, facts } = await home.layoutFor(job);
  const migration = await Migration.prepare(job, { plan, services, renames, parallelism });
  try {
    const sources = await matchSources(job, plan, renames, facts, (stage) => migration.watermarkOf(stage));
    renames.checkUsed([
      ...[...savedSourcesOf(job), ...savedStepsOf(job)].map(({ id }) => id),
      ...savedSinksOf(job).keys(),
    ]);
    const changes = [...sources.changes, ...migration.changes];
    const steps = changes.filter(({ kind }) => kind === 'step');
    const mayBeRenamed = ['dropped', 'starts empty'].every((fate) =>
      steps.some((step) => step.fate === fate),
    );
    const { shuffledRows } = migration;
    const report = [
      `${origin} becomes:\n\n${describeChanges(changes)}`,
      shuffledRows > 0
        ? `\nThe shuffles held ${counted(shuffledRows, 'row')}, which will be carried over.\n`
        : '',
      mayBeRenamed ? '\nIf a step has only a new name, keep its state with `--rename OLD=NEW`.\n' : '',
      replaced,
    ];
    process.stdout.write(`${printableLines(report.join(''))}\n`);
    if (!yes && !(await confirm('Apply this?', 'migrate'))) {
      log.info('Nothing was changed.');
      return;
    }
    log.info('Writing the new state.');
    await home.replace(job, migration, sources.starts);
    log.info(`The state ${home.place} now fits the topology. Start \`${plan.name}\` with \`geoweir run\`.`);
  } finally {
    migration.close();
  }
}
