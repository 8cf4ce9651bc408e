import type { Cluster } from '../../kafka/cluster.js';
import { KafkaError } from '../../kafka/errors.js';
import { gathered } from '../../kafka/gathered.js';
import { committedOffsets } from '../../kafka/groups.js';
import { Outbox } from '../../kafka/outbox.js';
import type { KafkaOutput } from '../../kafka/session.js';
import { trimPartition } from '../../kafka/topics.js';
import { Transactor, type GroupOffset } from '../../kafka/transactor.js';
import type { TopicPartition } from '../../kafka/wire.js';
import { fieldsOf } from '../../model/log.js';
import { TopicLog } from '../../state/topic-log.js';
import type { Application } from './application.js';
import { joinGeneration } from './generation.js';
import { openCache } from './local-cache.js';
import { digestOf } from './names.js';

export interface ClaimOptions {
  readonly stage: string;
  readonly partition: number;
  /** Closes the claim's connections, and so fails whatever it is doing. */
  readonly signal: AbortSignal;
  /** The topic that the task reads, and how far it has read. That is undefined until it has begun. */
  readonly input?: { readonly topic: string; readonly position: () => number | undefined };
  readonly onProgress?: (offsetsLeft: number) => void;
}

/** The sole right to write a task's checkpoints and output, until somebody else takes it. */
export interface Claim {
  readonly checkpoints: TopicLog;
  readonly output: KafkaOutput;
  /** For after the signal has aborted. Aborts a transaction that was left open, and never throws. */
  release(): Promise<void>;
}

const askOffsets = gathered((cluster: Cluster, asked: (TopicPartition & { group: string })[]) => {
  const places = new Map(
    asked.map(({ topic, partition }) => [`${topic}/${partition}`, { topic, partition }]),
  );
  return committedOffsets(cluster, asked[0].group, [...places.values()]);
});

/**
 * Fences every earlier attempt of the task, so that nothing more can be added to its checkpoint log but by this
 * one.
 */
export async function claimTask(application: Application, options: ClaimOptions): Promise<Claim> {
  const { session, names, runId } = application;
  const { cluster } = session;
  const { stage, partition, signal, input, onProgress } = options;
  signal.throwIfAborted();
  const { links, close } = cluster.openLinks();
  signal.addEventListener('abort', close);

  // The metadata of the group's offset is a version, a digest of the run and the stage, and the number of the
  // checkpoint that it was committed with. It shows a loss of checkpoints that no topic id can. A stored format.
  const prefix = `geoweir 1 ${digestOf(`${runId}${names.generation} ${stage}`)} `;
  const committedSequence = async (): Promise<number> => {
    if (!input) return 0;
    const found = await askOffsets(cluster, names.group, {
      group: names.group,
      topic: input.topic,
      partition,
    });
    const { metadata = '' } =
      found.find((each) => each.topic === input.topic && each.partition === partition) ?? {};
    return metadata.startsWith(prefix) ? Number(metadata.slice(prefix.length)) : 0;
  };
  const offsets = (sequence: number): GroupOffset[] => {
    const offset = input?.position();
    return input && offset !== undefined
      ? [{ topic: input.topic, partition, offset, metadata: `${prefix}${sequence}` }]
      : [];
  };

  const [transactor, minSequence] = await Promise.all([
    Transactor.fence(cluster, links, names.transactionalId(stage, partition), names.group),
    committedSequence(),
  ]);
  await joinGeneration(application);
  const place = { topic: names.checkpoints(stage), partition };
  const output = { session, outbox: new Outbox(cluster.transactionLimits) };
  const onSnapshot = (offset: number): void => void trimBehind(application, place, offset);
  const cache = openCache(application, place);
  let releasing: Promise<void> | undefined;
  return {
    output,
    checkpoints: new TopicLog({
      place,
      output,
      transactor,
      offsets,
      minSequence,
      onSnapshot,
      signal,
      onProgress,
      cache,
    }),
    release() {
      cache?.close();
      return (releasing ??= transactor.abort());
    },
  };
}

const TRIM_REMINDER_MS = 600_000;

/** Deletes the records before `offset`, which a checkpoint has made needless. If that fails, a later call does it. */
export async function trimBehind(
  { session, services, trimRefusedAtMs }: Application,
  { topic, partition }: TopicPartition,
  offset: number,
): Promise<void> {
  try {
    await trimPartition(session.cluster, { topic, partition }, offset);
  } catch (error) {
    // Neither is worth a warning: a broker that is down, or a later attempt that has already trimmed further.
    if (!(error instanceof KafkaError) || error.remedy === 'retry' || error.type === 'OFFSET_OUT_OF_RANGE')
      return;
    if (performance.now() - (trimRefusedAtMs.get(topic) ?? -Infinity) < TRIM_REMINDER_MS) return;
    trimRefusedAtMs.set(topic, performance.now());
    const cure =
      error.type === 'TOPIC_AUTHORIZATION_FAILED'
        ? 'Until `Delete` is allowed on it'
        : 'Until it can be trimmed';
    services.log.warn(`${error.message} ${cure}, \`${topic}\` keeps growing.`, {
      ...fieldsOf(error),
      topic,
      partition,
    });
  }
}
