import type { Link } from './link.js';
import type { Address } from './spec.js';
import { WireReader, WireWriter } from './wire.js';

const METADATA = { apiKey: 3, apiVersion: 6, apiName: 'Metadata' };

export interface TopicMetadata {
  readonly errorCode: number;
  /** The node that leads each partition, by partition number, or -1 where none does. */
  readonly leaders: readonly number[];
}

export interface Metadata {
  readonly brokers: ReadonlyMap<number, Address>;
  readonly controller: number;
  readonly topics: ReadonlyMap<string, TopicMetadata>;
}

/**
 * Describes `topics`, or all that the user may see, and never creates one. kafkajs's decoder is not used
 * because it discards the whole answer when one partition has no leader.
 */
export function askMetadata(link: Link, topics: readonly string[] | undefined): Promise<Metadata> {
  const request = new WireWriter();
  request.array(topics, (topic) => request.string(topic)).int8(0);
  return link.ask('a description of the cluster', (client) =>
    client.exchange(METADATA, request.finish(), decode),
  );
}

function decode(bytes: Buffer): Metadata & { clientSideThrottleTime: number } {
  const wire = new WireReader(bytes);
  const clientSideThrottleTime = wire.int32();
  const brokers = wire.array((): [number, Address] => {
    const [node, host, port] = [wire.int32(), wire.string(), wire.int32(), wire.string()];
    return [node, { host, port }];
  });
  wire.string();
  const controller = wire.int32();
  const topics = wire.array((): [string, TopicMetadata] => {
    const [errorCode, name] = [wire.int16(), wire.string(), wire.skip(1)];
    const leaders: number[] = [];
    wire.array(() => {
      wire.skip(2);
      leaders[wire.int32()] = wire.int32();
      // Replicas, those in sync, and those offline.
      for (let list = 0; list < 3; list++) wire.skip(4 * wire.int32());
    });
    return [name, { errorCode, leaders }];
  });
  return { clientSideThrottleTime, brokers: new Map(brokers), controller, topics: new Map(topics) };
}
