import { printableLines } from '../model/printable.js';
import { explainPlan } from '../topology/explain.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { openTopology, type TopologyOptions } from './open-topology.js';

export interface ExplainOptions extends TopologyOptions {
  readonly connect?: boolean;
}

/** `geoweir explain`: prints a topology's plan. */
export async function explain(file: string, options: ExplainOptions): Promise<void> {
  const plan = await planTopology(await openTopology(file, options), { log, offline: !options.connect });
  process.stdout.write(printableLines(explainPlan(plan)));
}
