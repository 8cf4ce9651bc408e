import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { KafkaSettings } from '../kafka/spec.js';
import { lockDirectory } from '../state/directory-lock.js';
import { DirectoryLog } from '../state/directory-log.js';
import { kafkaSettingsOf, usesKafka } from '../topology/kafka.js';
import { confirm } from './confirm.js';
import { log } from './logger.js';
import { openTopology, stateDirectory, type TopologyOptions } from './open-topology.js';

export interface ResetOptions extends TopologyOptions {
  readonly stateDir?: string;
  readonly yes?: boolean;
}

/** `geoweir reset`: deletes an application's saved state, in its folder or in Kafka, after asking. */
export async function reset(file: string, options: ResetOptions): Promise<void> {
  const topology = await openTopology(file, options);
  const { name } = topology.settings;
  const kafka = usesKafka(topology) && kafkaSettingsOf(topology);
  if (kafka) return resetInKafka(name, kafka, stateDirectory(topology, options), options);
  const directory = stateDirectory(topology, options);
  if (!existsSync(directory)) {
    log.info(`\`${name}\` has no state in ${directory}.`);
    return;
  }
  const unlock = await lockDirectory(directory);
  try {
    if (!options.yes && !(await confirm(`Forget the state of \`${name}\` in ${directory}?`, 'reset'))) {
      log.info('Nothing was changed.');
      return;
    }
    await new DirectoryLog(directory, log).clear();
    log.info(`The state of \`${name}\` is forgotten. What it wrote to its sinks is still there.`);
  } finally {
    await unlock();
  }
}

async function resetInKafka(
  name: string,
  settings: KafkaSettings,
  directory: string,
  { yes }: ResetOptions,
): Promise<void> {
  const { COMMAND_PATIENCE_MS, openSession } = await import('../kafka/session.js');
  const { findState } = await import('../runtime/kafka/reset.js');
  const { cacheFolder } = await import('../runtime/kafka/local-cache.js');
  const session = openSession(settings, name, log, COMMAND_PATIENCE_MS);
  try {
    const state = await findState(session, name);
    if (!state) {
      log.info(`\`${name}\` has no state in Kafka.`);
      return;
    }
    const topics = state.topics.map((topic) => `  ${topic}\n`).join('');
    const question = `The state of \`${name}\` is its consumer group and these topics:\n${topics}Delete them?`;
    if (!yes && !(await confirm(question, 'reset'))) {
      log.info('Nothing was changed.');
      return;
    }
    await state.forget();
    await rm(cacheFolder(directory, name), { recursive: true, force: true });
    log.info(`The state of \`${name}\` is forgotten. What it wrote to its sinks is still there.`);
  } finally {
    session.cluster.close();
  }
}
