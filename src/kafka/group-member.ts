import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { assignNumbers } from './assignor.js';
import type { Cluster } from './cluster.js';
import { Coordinator } from './coordinator.js';
import { isKafkaError, KafkaError } from './errors.js';
import { MemberAssignment, MemberMetadata, type Broker } from './kafkajs.js';
import { REQUEST_LIMIT_MS, type Links } from './link.js';

export interface GroupOptions {
  readonly groupId: string;
  /** Only processes with the same layout can be members at once. */
  readonly layout: string;
  /** The partition count of each topic that the group reads. */
  readonly topics: ReadonlyMap<string, number>;
  /** How many members are about to join. A new group waits briefly for them, to avoid moving tasks at once. */
  readonly expectedMembers?: number;
  /** Called with this member's partition numbers after each rebalance. Resolves once it has released the rest. */
  onAssigned(numbers: readonly number[]): Promise<void>;
  /** The group has evicted this member, and others may already own its partitions. */
  onExpelled(): void;
}

/** Members learn of a rebalance from their next heartbeat, so this bounds the delay of a takeover. */
const HEARTBEAT_MS = 500;
const LEAVE_LIMIT_MS = 3000;
const GATHERING_LIMIT_MS = 2000;
const GATHERING_POLL_MS = 15;
const PROTOCOL_VERSION = 1;

const claimSpec = z.object({ owned: z.array(z.int()), releasing: z.array(z.int()), generation: z.int() });

/**
 * Membership of a consumer group. It has its own connection and timer, so that no restore or stalled sink delays a
 * heartbeat. Tasks keep running during a rebalance. A partition moves in two rebalances, so that its old owner can
 * checkpoint in between. It is fencing, not this, that stops two owners from both committing.
 */
export class GroupMember {
  readonly #links: Links;
  readonly #close: () => void;
  readonly #coordinator: Coordinator;
  #memberId = '';
  #generation = -1;
  #owned: readonly number[] = [];
  readonly #releasing = new Set<number>();
  #mustJoin = true;
  #gatherUntilMs?: number;
  #waiting: (() => void)[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly options: GroupOptions,
  ) {
    ({ links: this.#links, close: this.#close } = cluster.openLinks());
    this.#coordinator = new Coordinator(cluster, this.#links, 'group', options.groupId);
  }

  /** Joins, and stays a member until `leave`. Rejects if the group cannot be used. */
  async run(): Promise<void> {
    const { signal } = this.#links;
    try {
      for (;;) {
        const waiting = this.#waiting.splice(0);
        while (!(await this.cluster.retrying(() => this.#step(), signal)));
        for (const resolve of waiting) resolve();
        await sleep(Math.min(HEARTBEAT_MS, this.cluster.settings.sessionTimeout / 4), undefined, { signal });
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  /** Resolves once a later heartbeat or join has confirmed that the latest assignment is still valid. */
  confirm(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Leaves the group, so that the others take over now. If Kafka is unreachable, the session time-out does it. */
  async leave(): Promise<void> {
    this.#close();
    if (this.#memberId === '') return;
    const { groupId } = this.options;
    const { links, close } = this.cluster.openLinks();
    const leaving = new Coordinator(this.cluster, links, 'group', groupId)
      .ask((broker) => broker.leaveGroup({ groupId, memberId: this.#memberId }))
      .catch(() => undefined);
    await Promise.race([leaving, sleep(LEAVE_LIMIT_MS, undefined, { ref: false })]);
    close();
  }

  /** Sends a heartbeat, or joins if needed. Returns whether this is a member of the current generation. */
  async #step(): Promise<boolean> {
    const { groupId } = this.options;
    const isJoining = this.#mustJoin;
    try {
      if (isJoining) await this.#join();
      else {
        const request = { groupId, groupGenerationId: this.#generation, memberId: this.#memberId };
        await this.#coordinator.ask(
          (broker) => broker.heartbeat(request),
          this.cluster.settings.sessionTimeout,
        );
      }
      return true;
    } catch (error) {
      this.#mustJoin ||= isJoining;
      if (isKafkaError(error, 'UNKNOWN_MEMBER_ID')) {
        this.#memberId = '';
        this.#owned = [];
        this.options.onExpelled();
      } else if (!isKafkaError(error, 'REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION'))
        throw this.#explain(error);
      this.#mustJoin = true;
      return false;
    }
  }

  #explain(error: unknown): unknown {
    if (isKafkaError(error, 'INVALID_SESSION_TIMEOUT')) {
      const range = "the broker's `group.min.session.timeout.ms` and `group.max.session.timeout.ms`";
      return new KafkaError(error.type, `\`kafka.sessionTimeout\` must lie between ${range}.`);
    }
    if (isKafkaError(error, 'INCONSISTENT_GROUP_PROTOCOL')) {
      const others = `The group \`${this.options.groupId}\` has members that run a different topology, or differ in --until-end`;
      return new KafkaError(error.type, `${others}, and this process waits for them to stop.`, 'retry');
    }
    return error instanceof KafkaError && error.remedy === 'restart'
      ? new KafkaError(error.type, error.message, 'retry')
      : error;
  }

  async #join(): Promise<void> {
    const { groupId, layout, topics, expectedMembers = 1 } = this.options;
    const { sessionTimeout } = this.cluster.settings;
    this.#mustJoin = false;
    const claim = { owned: this.#owned, releasing: [...this.#releasing], generation: this.#generation };
    const userData = Buffer.from(JSON.stringify(claim));
    const metadata = MemberMetadata.encode({ version: 0, topics: [...topics.keys()], userData });
    const groupProtocols = [{ name: `geoweir-${PROTOCOL_VERSION}-${layout}`, metadata }];
    const limitMs = sessionTimeout + REQUEST_LIMIT_MS;
    const request = { groupId, sessionTimeout, rebalanceTimeout: sessionTimeout, groupProtocols };

    const join = async (): ReturnType<Broker['joinGroup']> => {
      const joined = await this.#coordinator.ask(
        (broker) => broker.joinGroup({ ...request, memberId: this.#memberId }),
        limitMs,
      );
      this.#memberId = joined.memberId;
      this.#gatherUntilMs ??= performance.now() + Math.min(GATHERING_LIMIT_MS, sessionTimeout / 2);
      const isShort = joined.leaderId === joined.memberId && joined.members.length < expectedMembers;
      if (!isShort || performance.now() > this.#gatherUntilMs) return joined;
      await sleep(GATHERING_POLL_MS);
      return join();
    };
    const { generationId, memberId, leaderId, members } = await join();
    const groupAssignment = leaderId === memberId ? assign(members, topics) : [];
    const { memberAssignment } = await this.#coordinator.ask(
      (broker) => broker.syncGroup({ groupId, generationId, memberId, groupAssignment }),
      limitMs,
    );
    const assignment = MemberAssignment.decode(memberAssignment)?.assignment ?? {};
    this.#generation = generationId;
    this.#take([...new Set(Object.values(assignment).flat())].sort((a, b) => a - b));
  }

  #take(numbers: readonly number[]): void {
    const lost = this.#owned.filter((number) => !numbers.includes(number));
    for (const number of lost) this.#releasing.add(number);
    this.#owned = numbers;
    void this.options.onAssigned(numbers).then(() => {
      for (const number of lost) this.#releasing.delete(number);
      if (lost.length > 0) this.#mustJoin = true;
    });
  }
}

/** Run by the group's leader. It encodes the assignment as any consumer does, so Kafka's tools can show it. */
function assign(
  members: readonly { memberId: string; memberMetadata: Buffer }[],
  topics: ReadonlyMap<string, number>,
): { memberId: string; memberAssignment: Buffer }[] {
  const claims = members.map(({ memberId, memberMetadata }) => {
    const text = MemberMetadata.decode(memberMetadata)?.userData.toString() ?? '';
    return { memberId, ...claimSpec.parse(JSON.parse(text)) };
  });
  return [...assignNumbers(claims, [...topics.values()])].map(([memberId, share]) => {
    const others = claims.filter((claim) => claim.memberId !== memberId);
    const held = new Set(others.flatMap(({ owned, releasing }) => [...owned, ...releasing]));
    const numbers = share.filter((number) => !held.has(number));
    const assignment = Object.fromEntries(
      [...topics].map(([topic, count]) => [topic, numbers.filter((number) => number < count)]),
    );
    const memberAssignment = MemberAssignment.encode({ version: 0, assignment, userData: Buffer.alloc(0) });
    return { memberId, memberAssignment };
  });
}
