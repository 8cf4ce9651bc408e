import { UsageError } from '../model/errors.js';
import { checkVacant, writeSavepoint } from '../runtime/migration/savepoint.js';
import type { Topology } from '../topology/load.js';
import type { Plan } from '../topology/plan.js';
import { log } from './logger.js';
import { noState, withHome, type HomeOptions } from './open-home.js';
import { openTopology } from './open-topology.js';
import { formatCount } from './terminal.js';

/** `geoweir savepoint`: copies a stopped job's state to a folder. */
export async function savepoint(file: string, directory: string, options: HomeOptions): Promise<void> {
  checkVacant(directory);
  await save(await openTopology(file, options), directory, options);
}

/** Throws unless `run --savepoint` can come to an end, and save there. */
export function checkBackfill({ sources }: Plan, directory: string): void {
  checkVacant(directory);
  const endless = sources.find(({ connector }) => !connector.bounded);
  if (!endless) return;
  throw new UsageError(
    `--savepoint saves when the input ends, and source \`${endless.id}\` has no end. Run the job without it, stop it, ` +
      'and use `geoweir savepoint`.',
  );
}

export async function save(topology: Topology, directory: string, options: HomeOptions): Promise<void> {
  const { name } = topology.settings;
  await withHome(topology, options, undefined, async (home) => {
    const job = await home.take();
    if (!job) throw noState(name, home);
    const bytes = await writeSavepoint(job, name, directory, () => home.confirm());
    log.info(
      `Saved ${formatCount(bytes)} bytes of state in ${directory}. Start from it with \`geoweir migrate FILE --from ${directory}\`.`,
    );
  });
}
