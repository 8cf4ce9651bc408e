import { setMaxListeners } from 'node:events';
import { createSecureContext, type SecureContext } from 'node:tls';
import { messageOf, UsageError } from '../model/errors.js';
import { tagged, type Log } from '../model/log.js';
import { isKafkaError, KafkaError, NO_ANSWER } from './errors.js';
import { Links, type Credentials, type Link } from './link.js';
import { askMetadata, type Metadata, type TopicMetadata } from './metadata.js';
import { BackOff, Outage } from './outage.js';
import { readPem } from './pem.js';
import { signInOf } from './sign-in.js';
import type { Address, KafkaSettings } from './spec.js';
import { Throttling } from './throttling.js';
import { TransactionLimits } from './transaction-limits.js';
import type { MissingApi } from './versions.js';
import { partitionName, refusalFor, type TopicPartition } from './wire.js';

export interface ClusterOptions {
  readonly clientId: string;
  readonly log: Log;
  /** How long to keep retrying while Kafka is unreachable. By default, for ever. */
  readonly patienceMs?: number;
}

/** A partition's leader, with the epoch and topic id by which that broker can tell if this is out of date. */
export interface Route {
  /** The same object for each partition that one broker leads, until the metadata is refreshed. */
  readonly leader: Address;
  readonly leaderEpoch: number;
  readonly topicId: string | undefined;
}

export const coordinatorKinds = { group: 0, transaction: 1 } as const;

/** Brokers create the topic of each kind of coordinator at its first use, unless there are fewer of them than this. */
const coordinatorReplicas = {
  group: 'offsets.topic.replication.factor',
  transaction: 'transaction.state.log.replication.factor',
};

const UNKNOWN_TOPIC = 3;
/** Each transaction waits for the commit markers of the one before. That counts as an outage only after this long. */
const BUSY_GRACE_MS = 15_000;
/** A new topic takes a moment to reach every broker, and a broker that has just started knows none. */
const MISSING_TOPIC_GRACE_MS = 20_000;

function secureContextOf(ssl: KafkaSettings['ssl']): SecureContext | undefined {
  if (!ssl) return undefined;
  if (ssl === true) return createSecureContext();
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) =>
    readPem(ssl[name], `kafka.ssl.${name}`),
  );
  try {
    return createSecureContext({ ca, cert, key, passphrase: ssl.passphrase });
  } catch (error) {
    throw new UsageError(`The certificates of \`kafka.ssl\` cannot be used: ${messageOf(error)}`);
  }
}

/** The client of one Kafka cluster: caches its brokers and partition leaders, and retries. It connects lazily. */
export class Cluster {
  readonly outage: Outage;
  readonly throttling: Throttling;
  readonly transactionLimits = new TransactionLimits();
  /** Shared connections, for requests that do not block. */
  readonly links: Links;
  readonly #credentials: Credentials;
  readonly #closing = new AbortController();
  readonly #topics = new Set<string>();
  readonly #missingSince = new Map<string, number>();
  readonly #lastIds = new Map<string, string>();
  readonly #pins = new Map<string, { readonly id: string; readonly remade: () => Error }>();
  #metadata: Metadata = { clusterId: undefined, brokers: new Map(), controller: -1, topics: new Map() };
  #isStale = true;
  #refreshing?: Promise<void>;
  #favourite = 0;

  constructor(
    readonly settings: KafkaSettings,
    private readonly options: ClusterOptions,
  ) {
    setMaxListeners(0, this.#closing.signal);
    this.outage = new Outage('Kafka', options.log);
    this.throttling = new Throttling(options.clientId, options.log);
    this.#credentials = {
      clientId: options.clientId,
      signIn: signInOf(settings, options.log),
      throttling: this.throttling,
      tls: secureContextOf(settings.ssl),
    };
    this.links = new Links(this.#credentials, this.#closing.signal);
  }

  /** Opens connections for the caller alone, which last until `close` is called or the cluster is closed. */
  openLinks(): { links: Links; close: () => void } {
    const closing = new AbortController();
    const parent = this.#closing.signal;
    const close = (): void => {
      parent.removeEventListener('abort', close);
      closing.abort();
    };
    setMaxListeners(0, closing.signal);
    parent.addEventListener('abort', close);
    if (parent.aborted) close();
    return { links: new Links(this.#credentials, closing.signal), close };
  }

  close(): void {
    this.#closing.abort();
  }

  /** Runs `work`, and after each retriable error backs off and runs it again with fresh metadata. */
  async retrying<T>(work: () => Promise<T>, signal: AbortSignal = this.#closing.signal): Promise<T> {
    const backOff = new BackOff(this.outage);
    for (;;) {
      try {
        const result = await work();
        backOff.reset();
        return result;
      } catch (error) {
        await this.recover(error, backOff, signal);
      }
    }
  }

  /** Backs off if `error` is retriable, and throws it if not. */
  async recover(error: unknown, backOff: BackOff, signal: AbortSignal): Promise<void> {
    const mayPass = error instanceof KafkaError && error.remedy === 'retry' && !signal.aborted;
    if (!mayPass || backOff.failingMs > (this.options.patienceMs ?? Infinity)) {
      backOff.reset(false);
      signal.throwIfAborted();
      throw error;
    }
    const isBusy = error.type === 'CONCURRENT_TRANSACTIONS';
    await backOff.wait(error, signal, isBusy ? BUSY_GRACE_MS : undefined);
    if (!isBusy) this.#isStale = true;
  }

  /** Asks any broker that answers. */
  async anyBroker<T>(request: (link: Link) => Promise<T>): Promise<T> {
    const addresses = [...this.settings.brokers, ...this.#metadata.brokers.values()];
    for (let tries = 1; ; tries++) {
      const favourite = this.#favourite;
      try {
        return await request(this.links.to(addresses[favourite % addresses.length]));
      } catch (error) {
        if (!isKafkaError(error, NO_ANSWER)) throw error;
        if (this.#favourite === favourite) this.#favourite++;
        if (tries >= addresses.length) throw error;
      }
    }
  }

  /** The APIs for which a broker supports no version that Geoweir does. */
  missingApis(): Promise<readonly MissingApi[]> {
    return this.retrying(() => this.anyBroker((link) => link.missingApis()));
  }

  /** Metadata for the brokers, for `topics`, and for every topic that was asked about earlier. */
  async metadata(topics: readonly string[] = [], freshness?: 'fresh'): Promise<Metadata> {
    for (const topic of topics) this.#topics.add(topic);
    if (freshness) this.#isStale = true;
    if (this.#isStale || this.#refreshing) await this.#refresh();
    while (topics.some((topic) => !this.#metadata.topics.has(topic))) await this.#refresh();
    return this.#metadata;
  }

  #refresh(): Promise<void> {
    this.#refreshing ??= this.anyBroker(async (link) => {
      const metadata = await askMetadata(link, [...this.#topics]);
      const [was, is] = [this.#metadata.clusterId, metadata.clusterId];
      if (was !== undefined && is !== undefined && was !== is) {
        throw new KafkaError(
          'CLUSTER_CHANGED',
          `The brokers were those of the Kafka cluster \`${was}\`, and one that answers now is of \`${is}\`. ` +
            'Check that `kafka.brokers` names one cluster. If that has been replaced, start the job again.',
        );
      }
      this.#metadata = metadata;
      this.#noteIds();
      this.#isStale = false;
    }).finally(() => (this.#refreshing = undefined));
    return this.#refreshing;
  }

  /** Warns when a topic has been deleted and recreated. That is allowed for an output, which is never pinned. */
  #noteIds(): void {
    for (const [topic, { id }] of this.#metadata.topics) {
      if (id === undefined) continue;
      if (id !== (this.#lastIds.get(topic) ?? id) && !this.#pins.has(topic))
        this.options.log.warn(
          `The topic \`${topic}\` was deleted and made again. It lacks what was written before.`,
          { topic },
        );
      this.#lastIds.set(topic, id);
    }
  }

  /**
   * Ties the name `topic` to this id. If the topic is recreated, any later use of it throws the error from `remade`.
   * Does nothing without an id, as on a broker that has no topic ids.
   */
  pin(topic: string, id: string | undefined, remade: () => Error): void {
    if (id !== undefined) this.#pins.set(topic, { id, remade });
  }

  /** Throws if the latest metadata shows that a pinned topic has been made again. */
  async checkPins(): Promise<void> {
    for (const topic of this.#pins.keys()) await this.#topic(topic);
  }

  async #topic(topic: string, freshness?: 'fresh'): Promise<TopicMetadata | undefined> {
    const found = (await this.metadata([topic], freshness)).topics.get(topic);
    const pin = this.#pins.get(topic);
    if (pin && found?.id !== undefined && found.id !== pin.id) {
      // What is cached may be older than the pin.
      if (!freshness) return this.#topic(topic, 'fresh');
      throw tagged(pin.remade(), { topic });
    }
    if (!found || found.errorCode === UNKNOWN_TOPIC) return undefined;
    if (found.errorCode === 0) return found;
    throw refusalFor(found.errorCode, `a description of \`${topic}\``, { topic });
  }

  /** A topic as the broker knows it now, or undefined if there is none. */
  describe(topic: string): Promise<TopicMetadata | undefined> {
    return this.#topic(topic, 'fresh');
  }

  async routeTo(place: TopicPartition): Promise<Route> {
    const { topic, partition } = place;
    const found = await this.#topic(topic);
    if (!found || partition >= found.leaders.length) {
      const since = this.#missingSince.get(topic) ?? Date.now();
      this.#missingSince.set(topic, since);
      const remedy = Date.now() - since > MISSING_TOPIC_GRACE_MS ? 'stop' : 'retry';
      const message = `Kafka has no ${found ? partitionName(place) : `topic \`${topic}\``}. Was it deleted?`;
      throw tagged(new KafkaError('TOPIC_GONE', message, remedy), { topic });
    }
    this.#missingSince.delete(topic);
    const leader = this.#metadata.brokers.get(found.leaders[partition]);
    if (!leader) throw new KafkaError('LEADER_NOT_AVAILABLE', `No broker leads ${partitionName(place)}.`);
    return { leader, leaderEpoch: found.leaderEpochs[partition], topicId: found.id };
  }

  async leaderOf(place: TopicPartition): Promise<Address> {
    return (await this.routeTo(place)).leader;
  }

  async coordinatorOf(kind: keyof typeof coordinatorKinds, id: string): Promise<Address> {
    const request = { groupId: id, coordinatorType: coordinatorKinds[kind] };
    try {
      const { coordinator } = await this.anyBroker((link) =>
        link.ask(`the ${kind} \`${id}\``, ({ broker }) => broker.findGroupCoordinator(request)),
      );
      return coordinator;
    } catch (error) {
      if (!isKafkaError(error, 'GROUP_COORDINATOR_NOT_AVAILABLE')) throw error;
      throw new KafkaError(
        error.type,
        `Kafka has no coordinator for the ${kind} \`${id}\`. If that lasts, check that as many brokers are up as ` +
          `their \`${coordinatorReplicas[kind]}\`, which is 3 by default.`,
      );
    }
  }
}
