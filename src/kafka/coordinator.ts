import type { Cluster, coordinatorKinds } from './cluster.js';
import { isKafkaError } from './errors.js';
import type { Broker } from './kafkajs.js';
import type { Link, Links } from './link.js';
import type { Address } from './spec.js';

/** Sends requests to the coordinator of one group or transactional id, looking it up again only after a failure. */
export class Coordinator {
  #address?: Address;

  constructor(
    private readonly cluster: Cluster,
    private readonly links: Links,
    private readonly kind: keyof typeof coordinatorKinds,
    private readonly id: string,
  ) {}

  /** Resolves once a request can be sent. */
  async link(): Promise<Link> {
    const address = this.#address ?? (await this.cluster.coordinatorOf(this.kind, this.id));
    this.#address = undefined;
    // A write over its quota mutes its connection. Use another, or the transaction would stay open meanwhile.
    const link = this.links.to(address, this.cluster.throttling.hasThrottledWrites ? 'coordinator' : '');
    await link.ready();
    this.#address = address;
    return link;
  }

  /** Sends the request once, with no retry. */
  ask<T>(request: (broker: Broker) => Promise<T>, limitMs?: number): Promise<T> {
    const subject = `the ${this.kind} \`${this.id}\``;
    return this.#try((link) => link.ask(subject, ({ broker }) => request(broker), limitMs));
  }

  /** Tries until there is an answer. Only for requests that do no harm when repeated. */
  insist<T>(request: (broker: Broker) => Promise<T>): Promise<T> {
    return this.cluster.retrying(() => this.ask(request), this.links.signal);
  }

  /** The same, for a request that kafkajs does not encode. */
  insistOn<T>(request: (link: Link) => Promise<T>): Promise<T> {
    return this.cluster.retrying(() => this.#try(request), this.links.signal);
  }

  async #try<T>(request: (link: Link) => Promise<T>): Promise<T> {
    const link = await this.link();
    try {
      return await request(link);
    } catch (error) {
      if (!isKafkaError(error, 'CONCURRENT_TRANSACTIONS', 'REBALANCE_IN_PROGRESS')) this.#address = undefined;
      throw error;
    }
  }
}
