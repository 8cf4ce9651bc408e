import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import { whyNoKafka } from '../../../scripts/kafka/jars.js';

/** Whether tests that need something can run. If not they skip, with the reason; in CI they fail. */
export function isAvailable(obstacle) {
  if (obstacle === undefined) return true;
  if (process.env.CI) throw new Error(obstacle);
  console.warn(`Some Kafka tests are skipped. ${obstacle}`);
  return false;
}

export const whyNo = (program, debianPackage = program) =>
  spawnSync(program, ['-h']).error && `They need ${program}: \`apt-get install ${debianPackage}\`.`;

/** Whether tests can start brokers of their own, and run Kafka's Java clients. */
export const hasJavaKafka = isAvailable(whyNoKafka() ?? whyNo('kcat'));

export const hasKafka = hasJavaKafka || (Boolean(process.env.KAFKA_BROKERS) && isAvailable(whyNo('kcat')));

/** The broker that this run started, with its `secure` listener. Tests that stop a broker start their own. */
export async function localKafka() {
  const response = await fetch(inject('kafkaStarter'));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** The address list of the broker that all tests share. */
export async function sharedBrokers() {
  return process.env.KAFKA_BROKERS || (await localKafka()).brokers;
}

/** A name for a topic or an application that no other test has. */
export const uniqueName = (stem) => `${stem}-${randomBytes(4).toString('hex')}`;
