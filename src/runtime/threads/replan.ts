import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { describeColumns } from '../../model/schema.js';
import { parseTopology, type Topology } from '../../topology/load.js';
import type { Plan } from '../../topology/plan.js';
import { planTopology } from '../../topology/planner.js';

/** Plain data from which another thread makes the same plan. */
export interface Blueprint {
  readonly origin: NonNullable<Topology['origin']>;
  readonly shapes: string;
  readonly staysOpen?: boolean;
}

/** Changes if the settings or the columns of an input do, or any extension does. */
function shapesOf({ sources, tables }: Plan): string {
  return [...sources, ...tables]
    .map(({ source, digest }) => `${digest} ${describeColumns(source.schema.columns)}`)
    .join('; ');
}

/** Undefined where no file holds the topology, or an input is a pipe, which only one thread can look at. */
export function blueprintOf(plan: Plan): Blueprint | undefined {
  const partitions = [...plan.sources, ...plan.tables].flatMap(({ connector }) => connector.partitions);
  if (!plan.origin || partitions.some(({ fingerprint }) => fingerprint === undefined)) return undefined;
  return { origin: plan.origin, shapes: shapesOf(plan), staysOpen: plan.staysOpen };
}

/** Makes the plan again. It looks at the inputs, and reads no table. */
export async function replan({ origin, shapes, staysOpen }: Blueprint, log: Log): Promise<Plan> {
  const topology = parseTopology(origin.file, origin.text, {
    set: origin.set,
    environment: process.env,
    log,
  });
  const plan = await planTopology(topology, { log, offline: false, staysOpen });
  if (shapesOf(plan) !== shapes)
    throw new GeoweirError(
      'INPUT_CHANGED',
      'an extension, or the columns of an input, changed as the job started',
    );
  return plan;
}
