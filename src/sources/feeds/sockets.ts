// What the feeds that hold a socket open have in common.
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { resolve } from 'node:path';
import { connect as connectSecure, type ConnectionOptions } from 'node:tls';
import { networkFault, Unavailable } from '../../datastores/outage.js';
import { isPemText, readPem } from '../../kafka/pem.js';
import { at } from '../../model/errors.js';
import { formatDuration } from '../../model/units.js';
import type { SourceContext } from '../source.js';
import type { Link } from './protocol.js';
import type { SslSettings } from './specs.js';

const KEEP_ALIVE_MS = 30_000;

/** Reads the certificates that `ssl` names. */
export function tlsOptions(
  ssl: SslSettings | undefined,
  kind: string,
  context: SourceContext,
): ConnectionOptions {
  const pem = (key: keyof SslSettings): string | undefined => {
    const setting = ssl?.[key];
    const isPath = setting !== undefined && !isPemText(setting);
    return at([kind, 'ssl', key], () =>
      readPem(isPath ? resolve(context.folderOf(setting), setting) : setting, `ssl.${key}`),
    );
  };
  return { ca: pem('ca'), cert: pem('cert'), key: pem('key') };
}

/** The socket does not keep the process alive. `onOpen` is called when it can be written to. */
export function openSocket(
  address: string,
  port: number,
  tls: ConnectionOptions | undefined,
  onOpen: () => void,
): Socket {
  const host = address.replace(/^\[|\]$/g, '');
  const socket = tls
    ? connectSecure({ ...tls, host, port, ...(isIP(host) === 0 && { servername: host }) }, onOpen)
    : connectPlain({ host, port }, onOpen);
  return socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS).unref();
}

/** `Unavailable` for a fault of the network. Anything else, such as a bad certificate, is a refusal. */
export function socketFault(error: Error): Error {
  const fault = networkFault(error);
  return fault === undefined ? error : new Unavailable(fault);
}

interface Pausable {
  pause(): unknown;
  resume(): unknown;
}

/** Pauses a connection while the buffer is full, and tells when it has been silent for too long. */
export class Pacer {
  private readonly timer: NodeJS.Timeout;
  private isPaused = false;
  private isStopped = false;

  constructor(
    private readonly link: Link,
    timeoutMs: number,
    onSilence: (error: Unavailable) => void,
  ) {
    const silence = new Unavailable(`it has been silent for ${formatDuration(timeoutMs)}, its \`timeout\``);
    this.timer = setTimeout(
      () => (this.isPaused ? this.timer.refresh() : onSilence(silence)),
      timeoutMs,
    ).unref();
  }

  /** To be called after each thing that the connection gives. */
  heard(connection: Pausable): void {
    if (this.isStopped) return;
    this.timer.refresh();
    const room = this.isPaused ? undefined : this.link.room();
    if (!room) return;
    this.isPaused = true;
    connection.pause();
    void room.then(() => {
      this.isPaused = false;
      if (this.isStopped) return;
      this.timer.refresh();
      connection.resume();
    });
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }
}
