import { UsageError } from '../model/errors.js';
import { FolderHome } from '../runtime/migration/folder-home.js';
import type { StateHome } from '../runtime/migration/state-home.js';
import { createServices, type Services } from '../runtime/services.js';
import { openTables } from '../runtime/tables/open-tables.js';
import { kafkaSettingsOf, usesKafka } from '../topology/kafka.js';
import type { Topology } from '../topology/load.js';
import type { Plan } from '../topology/plan.js';
import { log } from './logger.js';
import { stateDirectory, type TopologyOptions } from './open-topology.js';

export interface HomeOptions extends TopologyOptions {
  readonly stateDir?: string;
}

/** Runs `work` on the place where a topology keeps its state. `plan` is needed only to replace that state. */
export async function withHome<T>(
  topology: Topology,
  options: HomeOptions,
  plan: Plan | undefined,
  work: (home: StateHome) => Promise<T>,
): Promise<T> {
  const { name } = topology.settings;
  const kafka = plan ? plan.kafka : usesKafka(topology) && kafkaSettingsOf(topology);
  let home: StateHome;
  if (kafka) {
    const { COMMAND_PATIENCE_MS, openSession } = await import('../kafka/session.js');
    const { KafkaHome } = await import('../runtime/migration/kafka-home.js');
    home = new KafkaHome(openSession(kafka, name, log, COMMAND_PATIENCE_MS), name, log, plan);
  } else home = new FolderHome(stateDirectory(topology, options), log, plan);
  try {
    return await work(home);
  } finally {
    await home.close();
  }
}

/** Runs `work` with what a plan's steps need to hold their state: its tables, and a disk to spill to. */
export async function withSteps<T>(
  plan: Plan,
  directory: string,
  work: (services: Services) => Promise<T>,
): Promise<T> {
  const services = createServices(plan, log);
  services.disk.directory = directory;
  const tables = await openTables(plan, services, new AbortController().signal);
  try {
    return await work(services);
  } finally {
    tables?.close();
  }
}

export const noState = (name: string, { place }: StateHome): UsageError =>
  new UsageError(`\`${name}\` has no state ${place}.`);
