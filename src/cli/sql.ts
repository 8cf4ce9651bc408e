import { ExpressionError, SpecError, UsageError } from '../model/errors.js';
import { printable, printableLines } from '../model/printable.js';
import { runLocal, type LocalOptions, type Outcome } from '../runtime/local/run-local.js';
import { createServices } from '../runtime/services.js';
import { explainPlan } from '../topology/explain.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { queryTopology, type QueryOptions } from './query-topology.js';
import { formatCount } from './terminal.js';

export interface SqlOptions extends QueryOptions {
  readonly explain?: boolean;
}

/** How much of a line an error shows on either side of the place. */
const CONTEXT_CHARACTERS = 60;

/** A query is never resumed, so its checkpoints are thrown away. */
const noCheckpoints: LocalOptions['checkpoints'] = {
  read: () => Promise.resolve([]),
  append: () => Promise.resolve(),
  clear: () => Promise.resolve(),
};

/** `geoweir sql`: runs one query over files, datastores or stdin. */
export async function sql(query: string, options: SqlOptions): Promise<void> {
  const enough = new AbortController();
  const plan = await pointingInto(query, async () => {
    const topology = await queryTopology(query, options, () => enough.abort());
    return planTopology(topology, { log, offline: false });
  });
  if (options.explain) {
    process.stdout.write(printableLines(explainPlan(plan)));
    return;
  }
  const services = createServices(plan, log);
  warnOfLoss(await runLocal(plan, { services, checkpoints: noCheckpoints, signal: enough.signal }));
}

/** Runs `work`, and shows any error in the query with its line and a caret under the position. */
async function pointingInto<T>(query: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ExpressionError || error instanceof SpecError) || error.offset === undefined)
      throw error;
    const lines = query.slice(0, error.offset).split(/\r?\n/);
    const before = lines[lines.length - 1];
    const [after] = query.slice(error.offset, error.offset + CONTEXT_CHARACTERS).split(/\r?\n/);
    const shown = (text: string): string => printable(text.replaceAll('\t', ' '));
    const lead = shown(before.slice(-CONTEXT_CHARACTERS));
    const place = `query:${lines.length}:${before.length + 1}`;
    throw new UsageError(
      `${place}: ${error.message}\n  ${lead}${shown(after)}\n  ${' '.repeat(lead.length)}^`,
    );
  }
}

function warnOfLoss({ totals }: Outcome): void {
  const lost = [...totals.values()].reduce((sum, { rejected, late }) => sum + rejected + late, 0);
  if (lost > 0)
    log.warn(
      `The result leaves out ${formatCount(lost)} ${lost === 1 ? 'row' : 'rows'} that could not be used.`,
    );
}
