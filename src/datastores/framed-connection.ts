import { connect, type Socket } from 'node:net';
import { messageOf } from '../model/errors.js';
import { Unavailable } from './outage.js';

/** A larger length means that the other side speaks another protocol. */
const MAX_FRAME_BYTES = 256 << 20;
/** How the answer of a Thrift server that wants SASL starts: a status byte, and then a short length. */
const SASL_REFUSALS = [0x030000, 0x040000];
const SILENCE_MS = 120_000;
const KEEP_ALIVE_MS = 30_000;

/** The other side sent something that is not a frame. */
export class NotFramed extends Error {}

/**
 * A TCP connection on which each message follows its length in four bytes, as with HBase and Thrift. It carries one call
 * at a time. A failure of the network is `Unavailable`, and ends it.
 */
export class FramedConnection {
  private readonly socket: Socket;
  private chunks: Buffer[] = [];
  private length = 0;
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  /** `address` is `host:port`. */
  constructor(readonly address: string) {
    const cut = address.lastIndexOf(':');
    const host = address.slice(0, cut).replace(/^\[|\]$/g, '');
    const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
    this.socket = connect({ host, port: Number(address.slice(cut + 1)), ...options })
      .on('data', (chunk) => {
        this.chunks.push(chunk);
        this.length += chunk.length;
        this.wake?.();
      })
      .on('error', (error) => this.close(messageOf(error) || 'the connection failed'))
      .on('close', () => this.close('the connection was closed'))
      .on('timeout', () => this.close(`no answer came in ${SILENCE_MS / 1000} s`));
  }

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  /** Sends bytes that are not a frame. */
  greet(bytes: Uint8Array): void {
    this.socket.write(bytes);
  }

  send(...parts: Uint8Array[]): void {
    const frame = Buffer.concat([Buffer.alloc(4), ...parts]);
    frame.writeInt32BE(frame.length - 4);
    this.socket.write(frame);
  }

  async receive(): Promise<Buffer> {
    const length = (await this.take(4)).readUInt32BE();
    if (length <= MAX_FRAME_BYTES && !SASL_REFUSALS.includes(length >>> 8)) return this.take(length);
    this.close();
    throw new NotFramed();
  }

  close(cause = 'the connection was given up'): void {
    this.failure ??= new Unavailable(`${this.address}: ${cause}`);
    this.socket.destroy();
    this.wake?.();
  }

  private async take(count: number): Promise<Buffer> {
    // An idle connection does not keep the process alive.
    this.socket.ref().setTimeout(SILENCE_MS);
    while (this.length < count) {
      if (this.failure) throw this.failure;
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    this.socket.unref().setTimeout(0);
    const bytes = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
    this.length -= count;
    this.chunks = this.length > 0 ? [bytes.subarray(count)] : [];
    return bytes.subarray(0, count);
  }
}

/** Lends connections, so that calls can run side by side. */
export class ConnectionPool {
  private readonly idle = new Map<string, FramedConnection[]>();
  private readonly all = new Set<FramedConnection>();
  private isClosed = false;

  /** `start` sends what a new connection of some `kind` begins with. */
  constructor(
    private readonly start: (connection: FramedConnection, kind: string) => void = () => undefined,
  ) {}

  async using<T>(
    address: string,
    kind: string,
    work: (connection: FramedConnection) => Promise<T>,
  ): Promise<T> {
    const key = `${kind}@${address}`;
    const connection = this.idle.get(key)?.pop() ?? this.open(address, kind);
    try {
      return await work(connection);
    } finally {
      if (!connection.isOpen) this.all.delete(connection);
      else if (!this.idle.get(key)?.push(connection)) this.idle.set(key, [connection]);
    }
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.all) connection.close();
  }

  private open(address: string, kind: string): FramedConnection {
    if (this.isClosed) throw new Error('The client has been closed.');
    const connection = new FramedConnection(address);
    this.all.add(connection);
    this.start(connection, kind);
    return connection;
  }
}
