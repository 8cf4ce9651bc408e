// The typed facade over kafkajs 2.2.4. Geoweir uses its connections (TLS, SASL, versions, throttling) and its protocol
// codecs, one broker at a time. Its producer and consumer are not exactly once, and are not loaded.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import { Bodies, TICKET_BYTES } from './bodies.js';
import type { SaslOptions } from './sign-in.js';
import type { BrokerVersions } from './versions.js';

const load = createRequire(import.meta.url);

interface Producing {
  transactionalId: string;
  producerId: string;
  producerEpoch: number;
}
type ByTopic<Partition> = { topic: string; partitions: Partition[] }[];
interface Configs {
  resources: { configEntries: { configName: string; configValue: string | null }[] }[];
}

export interface Broker {
  /** Set by `connect`. Each request is sent in the highest version that this and kafkajs both have. */
  readonly versions: BrokerVersions;
  connect(): Promise<void>;
  findGroupCoordinator(request: {
    groupId: string;
    coordinatorType: number;
  }): Promise<{ coordinator: { nodeId: number; host: string; port: number } }>;
  joinGroup(request: {
    groupId: string;
    sessionTimeout: number;
    rebalanceTimeout: number;
    memberId: string;
    groupProtocols: { name: string; metadata: Buffer }[];
  }): Promise<{
    generationId: number;
    leaderId: string;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(request: {
    groupId: string;
    generationId: number;
    memberId: string;
    groupAssignment: { memberId: string; memberAssignment: Buffer }[];
  }): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: { groupId: string; groupGenerationId: number; memberId: string }): Promise<unknown>;
  leaveGroup(request: { groupId: string; memberId: string }): Promise<unknown>;
  describeGroups(request: { groupIds: string[] }): Promise<{ groups: { members: unknown[] }[] }>;
  deleteGroups(groupIds: string[]): Promise<{ results: { errorCode: number }[] }>;
  offsetFetch(request: {
    groupId: string;
    topics: ByTopic<{ partition: number }>;
  }): Promise<{ responses: ByTopic<{ partition: number; offset: string; metadata: string | null }> }>;
  listOffsets(request: {
    isolationLevel: number;
    topics: ByTopic<{ partition: number; timestamp: number }>;
  }): Promise<{ responses: ByTopic<{ partition: number; offset: string }> }>;
  createTopics(request: {
    timeout: number;
    topics: {
      topic: string;
      numPartitions: number;
      replicationFactor: number;
      configEntries: { name: string; value: string }[];
    }[];
  }): Promise<unknown>;
  createPartitions(request: {
    timeout: number;
    topicPartitions: { topic: string; count: number }[];
  }): Promise<unknown>;
  deleteTopics(request: { timeout: number; topics: string[] }): Promise<unknown>;
  deleteRecords(request: { topics: ByTopic<{ partition: number; offset: number }> }): Promise<unknown>;
  describeConfigs(request: {
    resources: { type: number; name: string; configNames: string[] }[];
  }): Promise<Configs>;
  initProducerId(request: {
    transactionalId: string | null;
    transactionTimeout: number;
  }): Promise<{ producerId: string; producerEpoch: number }>;
  addOffsetsToTxn(request: Producing & { groupId: string }): Promise<unknown>;
  endTxn(request: Producing & { transactionResult: boolean }): Promise<unknown>;
}

export interface Api {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
}

export interface ConnectionOptions {
  host: string;
  port: number;
  clientId: string;
  sasl?: SaslOptions;
  socketFactory(options: { onConnect: () => void }): Socket;
}

interface Connection {
  sessionLifetime: { toString(): string };
  send<T>(exchange: {
    request: Api & { encode(): object };
    response: { decode(bytes: Buffer): T; parse(decoded: T): T };
  }): Promise<T>;
}
interface Pool {
  pool: Connection[];
}
interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}
interface Receiver {
  chunks: Buffer[];
  bytesBuffered: number;
  processData: (this: Receiver, bytes: Buffer) => void;
}
interface Silence extends Record<'debug' | 'info' | 'warn' | 'error', () => void> {
  namespace(): Silence;
}

const BrokerClass = load('kafkajs/src/broker') as new (options: object) => Broker;
const PoolClass = load('kafkajs/src/network/connectionPool') as new (options: object) => Pool;
const Encoder = load('kafkajs/src/protocol/encoder') as new (size: number) => {
  writeBuffer(bytes: Buffer): object;
};
const queue = (load('kafkajs/src/network/requestQueue') as { prototype: RequestQueue }).prototype;
const receiver = (load('kafkajs/src/network/connection') as { prototype: Receiver }).prototype;

export const { createErrorFromCode } = load('kafkajs/src/protocol/error') as {
  createErrorFromCode: (code: number) => Error & { type: string };
};

export const { MemberMetadata, MemberAssignment } = load('kafkajs/src/consumer/assignerProtocol') as Pick<
  typeof import('kafkajs').AssignerProtocol,
  'MemberMetadata' | 'MemberAssignment'
>;

// kafkajs wakes the process every millisecond for each open connection. Do so only while requests are pending.
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};

// kafkajs concatenates each response with an empty buffer. Skip that copy.
const { processData } = receiver;
receiver.processData = function (bytes) {
  if (this.bytesBuffered === 0) this.chunks = [];
  processData.call(this, bytes);
};

// kafkajs's log is discarded: it can hold credentials, and every failure also comes back as an error.
const ignore = (): void => undefined;
const logger: Silence = { namespace: () => logger, debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Longer than our own time-outs, which close the socket. kafkajs's are off, as they poll ten times a second. */
const NEVER_MS = 600_000;

export interface KafkajsBroker {
  readonly broker: Broker;
  /** Sends a request that we have encoded, on the same connection, and decodes the answer's bytes. */
  exchange<T extends { throttleMs: number }>(
    api: Api,
    body: readonly Buffer[],
    decode: (bytes: Buffer) => T,
  ): Promise<T>;
}

/** From these versions on, a throttling broker answers at once and the client waits (KIP-219). Before, it waits. */
const firstClientThrottledVersions: Partial<Record<string, number>> = {
  Produce: 6,
  Fetch: 8,
  Metadata: 6,
  AddPartitionsToTxn: 1,
  TxnOffsetCommit: 1,
};

/** Opens one connection. `onThrottle` gets each quota delay, and how long the connection must now stay silent. */
export function kafkajsBroker(
  options: ConnectionOptions,
  onThrottle: (request: string, throttleMs: number, silenceMs: number) => void,
): KafkajsBroker {
  const bodies = new Bodies();
  const connectionPool = new PoolClass({
    ...options,
    socketFactory: (given: { onConnect: () => void }) => bodies.writingTo(options.socketFactory(given)),
    logger,
    connectionTimeout: NEVER_MS,
    requestTimeout: NEVER_MS,
    enforceRequestTimeout: false,
  });
  const [connection] = connectionPool.pool;
  // kafkajs reauthenticates 10 s before a session ends: in a shorter one, on every request, which brokers refuse.
  Object.defineProperty(connection, 'reauthenticationThreshold', {
    get: () => Math.ceil(0.15 * Number(connection.sessionLifetime.toString())),
  });
  return {
    broker: new BrokerClass({ connectionPool, logger, allowAutoTopicCreation: false }),
    exchange: (api, body, decode) =>
      connection.send({
        request: { ...api, encode: () => new Encoder(TICKET_BYTES).writeBuffer(bodies.ticketFor(body)) },
        response: {
          decode(bytes) {
            const decoded = decode(bytes);
            const { throttleMs } = decoded;
            const silenceMs =
              api.apiVersion >= (firstClientThrottledVersions[api.apiName] ?? 0) ? throttleMs : 0;
            if (throttleMs > 0) onThrottle(api.apiName, throttleMs, silenceMs);
            // kafkajs holds later requests back for this long.
            return Object.assign(decoded, { clientSideThrottleTime: silenceMs });
          },
          parse: (decoded) => decoded,
        },
      }),
  };
}

/** The key of the request that kafkajs did not send because `Broker.versions` has no entry for it. */
export function unsentApiKeyOf(error: unknown): number | undefined {
  const isUnsent = error instanceof Error && error.name === 'KafkaJSServerDoesNotSupportApiKey';
  return isUnsent ? (error as { apiKey?: number }).apiKey : undefined;
}

/** The protocol error inside one of kafkajs's errors, if a broker answered with one. */
export function protocolErrorOf(error: unknown): { type: string; message: string } | undefined {
  if (!(error instanceof Error)) return undefined;
  const { type, errors, partitions } = error as {
    type?: string;
    errors?: unknown[];
    partitions?: { error: unknown }[];
  };
  return type ? { type, message: error.message } : protocolErrorOf(errors?.[0] ?? partitions?.[0].error);
}
