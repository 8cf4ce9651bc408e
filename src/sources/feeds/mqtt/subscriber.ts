import { createHash, randomUUID } from 'node:crypto';
import { unescape } from 'node:querystring';
import type { ConnectionOptions } from 'node:tls';
import type { IConnackPacket, IConnectPacket, IPublishPacket, ISubackPacket, Packet } from 'mqtt-packet';
import { Unavailable } from '../../../datastores/outage.js';
import type { Log } from '../../../model/log.js';
import type { Value } from '../../../model/value.js';
import { storedBytes } from '../../../state/stored.js';
import { EXCERPT_BYTES, MAX_MESSAGE_BYTES, overLimit, type Link, type Protocol } from '../protocol.js';
import type { MqttSettings } from '../specs.js';
import { Connection } from './connection.js';
import { InFlight } from './in-flight.js';
import { digestOf, Receipts, type Receipt } from './receipts.js';

/** Well under half of the 65,535 packet ids, so that a broker which counts them up reuses none that has a receipt. */
const MAX_IN_FLIGHT = 20_000;
const MAX_EXPIRY_SECONDS = 0xffffffff;
const FIRST_FAILURE_CODE = 0x80;
const TAKEN_OVER = 0x8e;

const BAD_VERSION = [1, 0x84];
const refusals = new Map<number, string>([
  ...[2, 0x85].map((code) => [code, 'it refuses the client id. Set another as `clientId`'] as const),
  ...[4, 5, 0x86, 0x87].map(
    (code) => [code, 'it refuses the sign-in. Check `username` and `password`'] as const,
  ),
  ...BAD_VERSION.map((code) => [code, 'it does not speak this version of MQTT. Check `version`'] as const),
  [0x8a, 'it has banned this client'],
]);

export interface SubscriberOptions {
  readonly name: string;
  readonly tls: ConnectionOptions;
  readonly isProbe: boolean;
  /** Names the job and the source. */
  readonly owner: string;
  readonly log: Log;
}

/** Whether a topic matches a filter, which may be that of a shared subscription. */
export function matchesFilter(filter: string, topic: string): boolean {
  const wanted = filter.replace(/^\$(?:share\/[^/]+|queue)\//, '').split('/');
  const levels = topic.split('/');
  const isOpen = wanted.at(-1) === '#';
  const fixed = isOpen ? wanted.slice(0, -1) : wanted;
  if (isOpen ? levels.length < fixed.length : levels.length !== fixed.length) return false;
  return fixed.every((level, index) => level === '+' || level === levels[index]);
}

/** Keeps a session at QoS 1, and acknowledges a message only when a checkpoint holds it. */
export class Subscriber implements Protocol {
  private readonly url: URL;
  private readonly clientId: string;
  private readonly receipts = new Receipts();
  private readonly inFlight = new InFlight();
  private protocolVersion: 4 | 5;
  private connection: Connection | undefined;
  private connections = 0;
  /** Of this connection: the messages that the job has taken and not acknowledged, and how many it has acknowledged. */
  private taken: Receipt[] = [];
  private acknowledged = 0;
  private wasAccepted = false;
  private isResumed = false;
  private isSessionNew = false;
  private hasWarnedOfQos = false;

  constructor(
    private readonly settings: MqttSettings,
    private readonly options: SubscriberOptions,
  ) {
    this.url = new URL(settings.url);
    this.protocolVersion = settings.version === '3.1.1' ? 4 : 5;
    // Every broker takes 23 letters and digits.
    const digest = createHash('sha256')
      .update(options.isProbe ? randomUUID() : options.owner)
      .digest('hex');
    this.clientId = (options.isProbe ? undefined : settings.clientId) ?? `geoweir${digest.slice(0, 16)}`;
  }

  async connect(link: Link): Promise<void> {
    let fault = await this.converse(link);
    // A broker that lacks MQTT 5 says so, or just hangs up.
    const mayLackVersion =
      !this.wasAccepted && this.connection?.wasReached && this.settings.version === undefined;
    if (
      mayLackVersion &&
      !link.signal.aborted &&
      (fault instanceof Unavailable || fault.message === refusals.get(BAD_VERSION[0]))
    ) {
      this.protocolVersion = 4;
      fault = await this.converse(link);
      if (!this.hasBeenAccepted()) this.protocolVersion = 5;
    }
    throw fault;
  }

  save(): Value {
    return this.receipts.save();
  }

  resume(saved: Value): void {
    this.receipts.restore(storedBytes(saved));
    this.isResumed = true;
    if (this.isSessionNew) this.warnOfLostSession();
  }

  acknowledger(): () => void {
    const { connection, inFlight } = this;
    const upTo = this.acknowledged + this.taken.length;
    return () => {
      // After a reconnect the broker sends them again, and it is those copies that are acknowledged.
      if (connection !== this.connection || upTo <= this.acknowledged) return;
      const receipts = this.taken.splice(0, upTo - this.acknowledged);
      this.acknowledged = upTo;
      const answered = inFlight.acknowledged(receipts.length);
      const acks = receipts.map(({ id }): Packet => ({ cmd: 'puback', messageId: id }));
      connection?.ping(acks, () => {
        answered(performance.now());
        this.receipts.remove(receipts);
      });
    };
  }

  dueInMs(): number {
    const { taken, inFlight } = this;
    if (taken.length >= MAX_IN_FLIGHT) return 0;
    return taken.length < inFlight.count ? Infinity : inFlight.dueInMs(performance.now());
  }

  private hasBeenAccepted(): boolean {
    return this.wasAccepted;
  }

  /** Runs one connection, and gives the reason why it ended. */
  private converse(link: Link): Promise<Error> {
    const { url, protocolVersion, inFlight } = this;
    const number = ++this.connections;
    this.taken = [];
    this.acknowledged = 0;
    inFlight.reset();
    let countAtLastRead = 0;
    const packet = (received: Packet, isCut: boolean): void => {
      if (received.cmd === 'publish') this.receive(received, isCut, number, link);
      else if (received.cmd === 'connack') this.subscribe(received, connection);
      else if (received.cmd === 'suback') {
        this.checkGrants(received);
        link.opened();
      } else if (received.cmd === 'disconnect')
        throw new Unavailable(
          received.reasonCode === TAKEN_OVER
            ? 'another client has taken the session. Give each job a `clientId` of its own'
            : `it ended the connection with reason code ${received.reasonCode ?? 0}`,
        );
    };
    // A broker that uses Nagle's algorithm holds the rest of its messages until TCP acknowledges the first, which our
    // side delays by 40 ms unless it has something to send.
    const drained = (): void => {
      if (inFlight.hasRoom && inFlight.count > 0 && inFlight.count !== countAtLastRead) connection.ping();
      countAtLastRead = inFlight.hasRoom ? inFlight.count : 0;
    };
    const settings = { url, protocolVersion, tls: this.options.tls, timeoutMs: this.settings.timeout };
    const connection = (this.connection = new Connection(settings, link, { packet, drained }));
    connection.send(this.greeting());
    return connection.ended;
  }

  private greeting(): IConnectPacket {
    const { url, settings, protocolVersion, clientId } = this;
    const { isProbe } = this.options;
    const username = settings.username ?? unescape(url.username);
    const password = settings.password ?? unescape(url.password);
    const sessionExpiryInterval = isProbe
      ? 0
      : Math.min(MAX_EXPIRY_SECONDS, Math.ceil(settings.sessionExpiry / 1000));
    return {
      cmd: 'connect',
      protocolVersion,
      clientId,
      clean: isProbe,
      keepalive: Math.ceil(settings.timeout / 1000),
      ...((username !== '' || password !== '') && { username }),
      ...(password !== '' && { password: Buffer.from(password) }),
      ...(protocolVersion === 5 && { properties: { sessionExpiryInterval, receiveMaximum: MAX_IN_FLIGHT } }),
    };
  }

  private subscribe(
    { reasonCode, returnCode, sessionPresent }: IConnackPacket,
    connection: Connection,
  ): void {
    const code = reasonCode ?? returnCode ?? 0;
    const refusal = refusals.get(code);
    if (refusal !== undefined) throw new Error(refusal);
    if (code !== 0) throw new Unavailable(`it refuses the connection with code ${code}`);
    this.isSessionNew = !sessionPresent;
    if (!sessionPresent && (this.isResumed || this.wasAccepted)) this.warnOfLostSession();
    this.wasAccepted = true;
    // With `rh: 1`, retained messages come only with a subscription that is new.
    const subscriptions = this.settings.topic.map((topic) => ({
      topic,
      qos: 1 as const,
      ...(this.protocolVersion === 5 && { rh: 1 }),
    }));
    connection.send({ cmd: 'subscribe', messageId: 1, subscriptions });
  }

  private checkGrants({ granted }: ISubackPacket): void {
    const { name, log } = this.options;
    for (const [index, code] of granted.entries()) {
      const topic = this.settings.topic[index];
      if (Number(code) >= FIRST_FAILURE_CODE) throw new Error(`it refuses the subscription to \`${topic}\``);
      if (code === 0 && !this.hasWarnedOfQos) {
        this.hasWarnedOfQos = true;
        log.warn(`${name} allows only QoS 0 for \`${topic}\`, so a crash or a reconnect loses messages.`);
      }
    }
  }

  private receive(
    { topic, payload, qos, dup, messageId }: IPublishPacket,
    isCut: boolean,
    connection: number,
    link: Link,
  ): void {
    const whole = typeof payload === 'string' ? Buffer.from(payload) : payload;
    const bytes = isCut ? whole.subarray(0, EXCERPT_BYTES) : whole;
    // The session keeps the subscriptions of earlier versions of the topology. An empty message clears a retained one.
    const isWanted = bytes.length > 0 && this.settings.topic.some((filter) => matchesFilter(filter, topic));
    if (qos > 0) this.inFlight.arrived(performance.now());
    const take = (): boolean => {
      if (qos === 0) return isWanted;
      const receipt = { id: messageId ?? 0, digest: digestOf(topic, bytes), connection };
      if (connection === this.connections) this.taken.push(receipt);
      return this.receipts.add(receipt, dup) && isWanted;
    };
    link.deliver({ bytes, topic, take, ...(isCut && { fault: overLimit('message', MAX_MESSAGE_BYTES) }) });
  }

  private warnOfLostSession(): void {
    const { name, log } = this.options;
    log.warn(
      `${name} has not kept this job's session, so what was published while the job was away is lost. ` +
        "Check the broker's persistence, and `sessionExpiry`.",
      { code: 'SESSION_LOST' },
    );
  }
}
