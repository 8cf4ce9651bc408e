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
  /** How many members are about to join. A new group waits a moment for them, so as not to move tasks at once. */
  readonly expectedMembers?: number;
  /** Gives this member's partition numbers after each rebalance. Resolves once it has let go of any others. */
  onAssigned(numbers: readonly number[]): Promise<void>;
  /** The group took this member for dead, and others may have its numbers already. */
  onExpelled(): void;
}

/** Others learn of a rebalance by their next heartbeat, so this bounds a takeover. */
const HEARTBEAT_MS = 500;
const LEAVE_LIMIT_MS = 3000;
const GATHERING_LIMIT_MS = 2000;
const GATHERING_POLL_MS = 15;
const PROTOCOL_VERSION = 1;

const claimSpec = z.object({ owned: z.array(z.int()), releasing: z.array(z.int()), generation: z.int() });

/**
 * Membership of a consumer group, on a connection and a timer of its own, so that no restore or stalled
 * sink holds up a heartbeat. Tasks run on through a rebalance. A number moves in two rounds, so that its
 * owner can checkpoint in between, but it is fencing that keeps two owners from both committing.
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

  /** Resolves once the coordinator has vouched for the assignment that was last given out. */
  confirm(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Hands this member's work to the others now. If Kafka is away, the session time-out does it. */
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

  /** Says whether this is a member of the current generation. */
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

/** Writes the assignment by topic, as any consumer does, so that Kafka's tools can show it. */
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
