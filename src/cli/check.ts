import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { openTopology, type TopologyOptions } from './open-topology.js';

export async function check(file: string, options: TopologyOptions): Promise<void> {
  await planTopology(await openTopology(file, options), { log, offline: true });
  process.stdout.write(`${file}: ok\n`);
}
