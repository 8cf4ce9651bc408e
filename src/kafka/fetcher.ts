import type { Cluster, Route } from './cluster.js';
import { committedBatches } from './committed-batches.js';
import { isKafkaError } from './errors.js';
import { askRecords, type Fetched, type Wanted } from './fetch-request.js';
import { hold, letGo } from './frames.js';
import type { Links } from './link.js';
import { NO_EPOCH } from './metadata.js';
import { BackOff } from './outage.js';
import { PartitionReader } from './partition-reader.js';
import { loadCodecsOf, RecordCursor } from './record-cursor.js';
import type { Address } from './spec.js';
import { checkNotTruncated } from './truncation.js';
import { partitionName, refusalFor, type TopicPartition } from './wire.js';

/** A partition that has caught up joins the next long poll, so this is also the longest that it waits to do so. */
const LONG_POLL_MS = 250;
/** While no partition is behind or new, none is waiting to join a poll, so longer polls save CPU at no cost. */
const QUIET_POLL_MS = 700;
const QUIET_AFTER_MS = 3000;
/**
 * How long a read from tiered storage may take, on brokers that use the fetch's wait for that. It doubles whenever it
 * was too short. Partitions that are behind are fetched with `minBytes` 0, so a local read never waits for it.
 */
const FIRST_REMOTE_WAIT_MS = 500;
const MAX_REMOTE_WAIT_MS = 32_000;
/** A broker's timer may end a little before ours. */
const TIMER_SLACK = 0.9;
/** A batch that was corrupted in transit is usually intact when it is fetched again. */
const CHECKSUM_TRIES = 3;

interface Subscription {
  readonly key: string;
  readonly reader: PartitionReader;
  readonly backOff: BackOff;
  route?: Route;
  /** Being fetched, or waiting for its leader. */
  isBusy: boolean;
  isAtEnd: boolean;
  damagedFetches: number;
}

/** The subscriptions in one request, by `topic/partition`. */
type Members = Map<string, Subscription>;

interface FetchQueue {
  readonly links: Links;
  readonly name: string;
  /** The brokers to which this queue has a request in flight. */
  readonly inFlight: Set<string>;
}

const keyOf = ({ topic, partition }: TopicPartition): string => `${topic}/${partition}`;
const wantedBy = ({ reader: { topic, partition, fetchOffset }, route }: Subscription): Wanted => ({
  topic,
  partition,
  fetchOffset,
  topicId: route?.topicId,
  leaderEpoch: route?.leaderEpoch,
});
const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)));

/**
 * Reads any number of partitions with at most two requests in flight to each broker: one for partitions
 * that are behind, which returns at once, and a long poll for those at their end. So a quiet partition
 * never slows a busy one. It serves input, shuffles and restores alike, and lasts as long as its cluster.
 */
export class Fetcher {
  /**
   * The minimum time between long polls. A poll returns on every write, so a steady stream could arrive as hundreds of
   * small responses a second, whose overhead costs the broker and this thread more than the records do.
   */
  pollPaceMs = 0;
  /** Least recently served first, so that responses which hit their size limit starve no partition. */
  readonly #subscriptions = new Set<Subscription>();
  readonly #behind: FetchQueue;
  readonly #atEnd: FetchQueue;
  #lastActiveAt = performance.now();
  #remoteWaitMs = FIRST_REMOTE_WAIT_MS;

  constructor(private readonly cluster: Cluster) {
    const queue = (name: string): FetchQueue => ({ ...cluster.openLinks(), name, inFlight: new Set() });
    this.#behind = queue('behind');
    this.#atEnd = queue('at end');
    cluster.links.signal.addEventListener('abort', () => {
      for (const { reader } of this.#subscriptions) reader.fail(asError(cluster.links.signal.reason));
    });
  }

  /** `lastEpoch` is the leader epoch of the batch before `offset`, for a reader that resumes. */
  open(
    place: TopicPartition,
    offset: number,
    onData: () => void = () => undefined,
    lastEpoch = NO_EPOCH,
  ): PartitionReader {
    const reader = new PartitionReader(place, offset, onData, () => this.#dispatch());
    reader.lastEpoch = lastEpoch;
    const backOff = new BackOff(this.cluster.outage);
    const subscription = {
      key: keyOf(place),
      reader,
      backOff,
      isBusy: true,
      isAtEnd: false,
      damagedFetches: 0,
    };
    this.#subscriptions.add(subscription);
    void this.#findLeader(subscription);
    return reader;
  }

  /** Looks up the leader and lets the subscription be fetched again. After a `failure`, it backs off first. */
  async #findLeader(subscription: Subscription, failure?: unknown): Promise<void> {
    const { reader, backOff } = subscription;
    subscription.route = undefined;
    subscription.isAtEnd = false;
    while (!subscription.route && !reader.isClosed) {
      try {
        if (reader.failsIfMissing && isKafkaError(failure, 'UNKNOWN_TOPIC_OR_PARTITION', 'TOPIC_GONE'))
          throw failure;
        if (failure) await this.cluster.recover(failure, backOff, this.cluster.links.signal);
        subscription.route = await this.#route(subscription).catch((error: unknown) => {
          failure = error;
          return undefined;
        });
      } catch (error) {
        reader.fail(asError(error));
      }
    }
    subscription.isBusy = false;
    this.#dispatch();
  }

  /** Finds the leader and checks for log truncation. Fetches carry the epoch, so every new leader is checked. */
  async #route({ reader, backOff }: Subscription): Promise<Route> {
    const route = await this.cluster.routeTo(reader);
    await checkNotTruncated(this.cluster.links.to(route.leader), route, reader, backOff.failingMs);
    return route;
  }

  #dispatch(): void {
    const requests = new Map<string, { queue: FetchQueue; leader: Address; members: Members }>();
    for (const subscription of this.#subscriptions) {
      const { reader } = subscription;
      const leader = subscription.route?.leader;
      if (subscription.isBusy) continue;
      if (reader.isClosed || !leader) {
        subscription.backOff.reset(false);
        this.#subscriptions.delete(subscription);
      } else if (!reader.canFetch) {
        subscription.isAtEnd = false;
      } else {
        const queue = subscription.isAtEnd ? this.#atEnd : this.#behind;
        const name = `${leader.host}:${leader.port}/${queue.name}`;
        if (queue.inFlight.has(name)) continue;
        const request = requests.get(name) ?? { queue, leader, members: new Map<string, Subscription>() };
        // A request can name a partition only once.
        if (request.members.has(subscription.key)) continue;
        requests.set(name, request);
        request.members.set(subscription.key, subscription);
        subscription.isBusy = true;
      }
    }
    for (const [name, { queue, leader, members }] of requests) {
      queue.inFlight.add(name);
      const dueAtMs = performance.now() + (queue === this.#atEnd ? this.pollPaceMs : 0);
      const free = (): void => {
        queue.inFlight.delete(name);
        this.#dispatch();
      };
      void this.#fetch(queue, leader, members).then(() => {
        const waitMs = dueAtMs - performance.now();
        if (waitMs < 1) queue.inFlight.delete(name);
        else setTimeout(free, waitMs);
        // A partition that has fallen behind does not wait.
        this.#dispatch();
      });
    }
  }

  async #fetch(queue: FetchQueue, leader: Address, members: Members): Promise<void> {
    const askedAt = performance.now();
    if (queue === this.#behind) this.#lastActiveAt = askedAt;
    const pollMs = askedAt - this.#lastActiveAt > QUIET_AFTER_MS ? QUIET_POLL_MS : LONG_POLL_MS;
    const isBehind = queue === this.#behind;
    const maxWaitMs = isBehind ? this.#remoteWaitMs : pollMs;
    let answers: Map<string, Fetched>;
    try {
      const fetched = await askRecords(
        queue.links.to(leader),
        [...members.values()].map(wantedBy),
        maxWaitMs,
        { minBytes: isBehind ? 0 : 1 },
      );
      answers = new Map(fetched.map((answer) => [keyOf(answer), answer]));
    } catch (error) {
      for (const subscription of members.values()) void this.#findLeader(subscription, error);
      return;
    }
    const isStarved = ({ key, reader }: Subscription): boolean => {
      const answer = answers.get(key);
      return answer?.bytes.length === 0 && reader.fetchOffset < answer.stableOffset;
    };
    const hasTimedOut = isBehind && performance.now() - askedAt >= maxWaitMs * TIMER_SLACK;
    if (hasTimedOut && [...members.values()].some(isStarved))
      this.#remoteWaitMs = Math.min(MAX_REMOTE_WAIT_MS, 2 * maxWaitMs);
    for (const { bytes } of answers.values()) hold(bytes);
    for (const [key, subscription] of members) {
      // A broker that throttles us answers with no partitions.
      const answer = answers.get(key);
      try {
        if (answer) await this.#deliver(subscription, answer, askedAt);
        subscription.isBusy = false;
      } catch (error) {
        const isRetriable = isKafkaError(error, 'DAMAGED') && ++subscription.damagedFetches < CHECKSUM_TRIES;
        void this.#findLeader(subscription, isRetriable ? undefined : error);
      }
    }
  }

  async #deliver(subscription: Subscription, answer: Fetched, askedAt: number): Promise<void> {
    const { reader } = subscription;
    if (answer.errorCode !== 0)
      throw refusalFor(answer.errorCode, `to read ${partitionName(reader)}`, {
        operation: 'Read',
        topic: reader.topic,
      });
    const { batches, nextOffset, lastEpoch } = committedBatches(
      reader,
      reader.fetchOffset,
      answer.bytes,
      answer.aborted,
    );
    await loadCodecsOf(batches);
    subscription.backOff.reset();
    subscription.damagedFetches = 0;
    subscription.isAtEnd = nextOffset >= answer.stableOffset;
    if (nextOffset === reader.fetchOffset) {
      letGo(answer.bytes);
      reader.deliver(answer, askedAt);
      return;
    }
    this.#lastActiveAt = performance.now();
    const records = new RecordCursor(reader, batches, reader.fetchOffset);
    reader.deliver(answer, askedAt, { records, nextOffset, lastEpoch, bytes: answer.bytes });
    this.#subscriptions.delete(subscription);
    this.#subscriptions.add(subscription);
  }
}
