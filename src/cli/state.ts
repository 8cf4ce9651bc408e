import { UsageError } from '../model/errors.js';
import { printableLines } from '../model/printable.js';
import { suggest } from '../model/suggest.js';
import { jsonOf } from '../query/json.js';
import { keyText, recordsOf, rowsOf, sizesOf, type StepSize } from '../runtime/migration/inspect-state.js';
import { Renames } from '../runtime/migration/renames.js';
import { matchSteps } from '../runtime/migration/step-matches.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { noState, withHome, withSteps, type HomeOptions } from './open-home.js';
import { openTopology, stateDirectory } from './open-topology.js';
import { formatCount } from './terminal.js';

export interface StateOptions extends HomeOptions {
  readonly key?: string;
}

/** `geoweir state`: prints the size of each step's state, or one step's state as JSON lines. It only reads. */
export async function state(file: string, step: string | undefined, options: StateOptions): Promise<void> {
  const topology = await openTopology(file, options);
  const plan = await planTopology(topology, { log, offline: false });
  const ids = plan.steps.filter((node) => node.step.state).map(({ id }) => id);
  if (step === undefined && options.key !== undefined)
    throw new UsageError(`\`--key\` needs a step. Those with state are: ${ids.join(', ') || 'none'}.`);
  const chosen = step === undefined ? ids : [stepNamed(step, ids)];
  await withHome(topology, options, plan, async (home) => {
    const job = await home.peek();
    if (!job) throw noState(plan.name, home);
    const matches = matchSteps(job, plan, new Renames(plan));
    for (const [id, cause] of matches.refused)
      if (chosen.includes(id)) log.warn(`The saved state of step ${id} is not shown, because ${cause}.`);
    if (step === undefined)
      for (const { id } of matches.dropped)
        log.warn(`The saved state has a step ${id}, which the topology has not.`);
    const kept = new Map([...matches.kept].filter(([id]) => chosen.includes(id)));
    await withSteps(plan, stateDirectory(topology, options), async (services) => {
      const records = recordsOf(plan, services, kept);
      if (step === undefined) {
        await print(printableLines(tableOf(ids, await sizesOf(records))));
        return;
      }
      for await (const run of records) {
        const wanted = run.filter((record) => options.key === undefined || keyText(record) === options.key);
        if (
          !(await print(
            wanted
              .flatMap(rowsOf)
              .map((row) => `${jsonOf(row)}\n`)
              .join(''),
          ))
        )
          return;
      }
    });
  });
}

/** A pipeline's name will do where it has one step with state. */
function stepNamed(name: string, ids: readonly string[]): string {
  const within = ids.includes(name) ? [name] : ids.filter((id) => id.startsWith(`${name}.`));
  if (within.length === 1) return within[0];
  throw new UsageError(
    within.length > 1
      ? `\`${name}\` has several steps with state. Name one of: ${within.join(', ')}.`
      : `There is no step \`${name}\` with state. ${suggest(name, ids)}`,
  );
}

function tableOf(ids: readonly string[], sizes: ReadonlyMap<string, StepSize>): string {
  const rows = ids.map((id) => {
    const { keys = 0, records = 0, bytes = 0 } = sizes.get(id) ?? {};
    return [id, ...[keys, records, bytes].map(formatCount)];
  });
  const lines = [['step', 'keys', 'records', 'bytes'], ...rows];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const padded = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]);
  return lines.map((line) => `${line.map(padded).join('  ')}\n`).join('');
}

/** Resolves to false if the reader has gone, as `head` does. */
function print(text: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));
}
