import { Outbox } from '../../kafka/outbox.js';
import type { KafkaOutput } from '../../kafka/session.js';
import { trimPartition } from '../../kafka/topics.js';
import { Transactor, type GroupOffset } from '../../kafka/transactor.js';
import { partitionName, type TopicPartition } from '../../kafka/wire.js';
import { KafkaError } from '../../kafka/errors.js';
import { TopicLog } from '../../state/topic-log.js';
import type { Application } from './application.js';

export interface ClaimOptions {
  readonly stage: string;
  readonly partition: number;
  /** Closes the claim's connections, and so fails whatever it is doing. */
  readonly signal: AbortSignal;
  readonly offsets?: () => GroupOffset[];
  readonly onProgress?: (offsetsLeft: number) => void;
}

/** The sole right to write a task's checkpoints and output, until somebody else takes it. */
export interface Claim {
  readonly checkpoints: TopicLog;
  readonly output: KafkaOutput;
}

/** Fences the task's last owner. What the checkpoint log then holds is final. */
export async function claimTask(application: Application, options: ClaimOptions): Promise<Claim> {
  const { session, names } = application;
  const { stage, partition, signal, offsets = () => [], onProgress } = options;
  signal.throwIfAborted();
  const { links, close } = session.cluster.openLinks();
  signal.addEventListener('abort', close);
  const transactor = await Transactor.fence(
    session.cluster,
    links,
    names.transactionalId(stage, partition),
    names.group,
  );
  const place = { topic: names.checkpoints(stage), partition };
  const output = { session, outbox: new Outbox() };
  const onSnapshot = (offset: number): void => void trimBehind(application, place, offset);
  return {
    output,
    checkpoints: new TopicLog({ place, output, transactor, offsets, onSnapshot, signal, onProgress }),
  };
}

/** Lets records go that a committed checkpoint has made needless. If that fails, a later call does it. */
export function trimBehind(
  { session, services }: Application,
  place: TopicPartition,
  offset: number,
): Promise<void> {
  return trimPartition(session.cluster, place, offset).catch((error: unknown) => {
    if (error instanceof KafkaError && error.type.endsWith('AUTHORIZATION_FAILED'))
      services.log.warn(`${error.message} Until then ${partitionName(place)} keeps growing.`);
  });
}
