import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';
import { generate, parser, type Packet } from 'mqtt-packet';
import { createWebSocketStream, WebSocket } from 'ws';
import { Unavailable } from '../../../datastores/outage.js';
import { MAX_MESSAGE_BYTES, type Link } from '../protocol.js';
import { openSocket, Pacer, socketFault } from '../sockets.js';
import { Frames } from './frames.js';

/** How long a broker has to close its side after a DISCONNECT. */
const GOODBYE_MS = 1000;

export interface ConnectionSettings {
  readonly url: URL;
  readonly tls: ConnectionOptions;
  readonly protocolVersion: 4 | 5;
  readonly timeoutMs: number;
}

export interface PacketHandler {
  /** Either of these may throw, to end the connection. */
  packet(packet: Packet, isCut: boolean): void;
  /** Follows the packets of each read. */
  drained(): void;
}

function openStream({ url, tls }: ConnectionSettings, onOpen: () => void): Duplex {
  const isSecure = url.protocol === 'mqtts:';
  if (isSecure || url.protocol === 'mqtt:')
    return openSocket(
      url.hostname,
      Number(url.port || (isSecure ? 8883 : 1883)),
      isSecure ? tls : undefined,
      onOpen,
    );
  const { ca, cert, key } = tls;
  const address = `${url.protocol}//${url.host}${url.pathname}${url.search}`;
  const socket = new WebSocket(address, 'mqtt', { ca, cert, key, maxPayload: 4 * MAX_MESSAGE_BYTES });
  socket.on('upgrade', (response) => response.socket.unref()).on('open', onOpen);
  return createWebSocketStream(socket, { allowHalfOpen: false });
}

/** One connection to a broker, as packets. It pings the broker, and pauses while the job's buffer is full. */
export class Connection {
  /** Whether the broker was reached, whatever it then said. */
  wasReached = false;
  /** Gives the cause. */
  readonly ended: Promise<Error>;
  private readonly stream: Duplex;
  /** For each ping that has no answer yet, what to do when it comes. */
  private readonly pings: (() => void)[] = [];

  constructor(
    private readonly settings: ConnectionSettings,
    link: Link,
    handler: PacketHandler,
  ) {
    const stream = (this.stream = openStream(settings, () => (this.wasReached = true)));
    let fault: Error | undefined;
    const end = (cause: unknown): void => {
      fault ??= cause instanceof Error ? socketFault(cause) : undefined;
      stream.destroy();
    };
    const packets: Packet[] = [];
    const reader = parser({ protocolVersion: settings.protocolVersion });
    reader.on('packet', (packet) => packets.push(packet));
    reader.on('error', () => end(new Unavailable('it sent something that is not MQTT')));
    const frames = new Frames(MAX_MESSAGE_BYTES, (bytes, isCut) => {
      if (fault) return;
      reader.parse(bytes);
      for (const packet of packets.splice(0)) {
        if (packet.cmd === 'pingresp') this.pings.shift()?.();
        else handler.packet(packet, isCut);
      }
    });
    const pacer = new Pacer(link, settings.timeoutMs, end);
    const pinger = setInterval(() => this.ping(), settings.timeoutMs / 3).unref();
    let goodbye: NodeJS.Timeout | undefined;
    const leave = (): void => {
      if (!this.wasReached) return void stream.destroy();
      // The broker must read the last acknowledgements, and closing with its data unread would reset the connection.
      this.send({ cmd: 'disconnect' });
      stream.removeAllListeners('data').resume().end();
      goodbye = setTimeout(() => stream.destroy(), GOODBYE_MS);
    };
    link.signal.addEventListener('abort', leave);
    stream.on('data', (chunk: Buffer) => {
      try {
        frames.add(chunk);
        handler.drained();
        pacer.heard(stream);
      } catch (error) {
        end(error);
      }
    });
    stream.on('error', end);
    this.ended = new Promise((resolve) => {
      stream.on('close', () => {
        pacer.stop();
        clearInterval(pinger);
        clearTimeout(goodbye);
        link.signal.removeEventListener('abort', leave);
        resolve(fault ?? new Unavailable('it closed the connection'));
      });
    });
  }

  /** Sends the packets in one write. */
  send(...packets: readonly Packet[]): void {
    this.write(packets);
  }

  /** `onAnswer` is called once the broker has dealt with `before`, and all that was sent earlier. */
  ping(before: readonly Packet[] = [], onAnswer = (): void => undefined): void {
    this.pings.push(onAnswer);
    this.write([...before, { cmd: 'pingreq' }]);
  }

  private write(packets: readonly Packet[]): void {
    const { protocolVersion } = this.settings;
    if (this.stream.writable)
      this.stream.write(Buffer.concat(packets.map((packet) => generate(packet, { protocolVersion }))));
  }
}
