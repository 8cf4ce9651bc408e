import type { ConnectionOptions } from 'node:tls';
import { Unavailable } from '../../datastores/outage.js';
import { LineSplitter } from './line-splitter.js';
import type { Link, Protocol } from './protocol.js';
import { openSocket, Pacer, socketFault } from './sockets.js';
import type { TcpSettings } from './specs.js';

/** Connects to a server, and delivers each line that it sends. */
export function tcpClient(
  { host, port, send, timeout }: TcpSettings,
  tls: ConnectionOptions | undefined,
): Protocol {
  const connect = (link: Link): Promise<void> =>
    new Promise((_, reject) => {
      const lines = new LineSplitter((message) => link.deliver(message));
      let fault: Error = new Unavailable('it closed the connection');
      const socket = openSocket(host, port, tls, () => {
        for (const text of send) socket.write(text.endsWith('\n') ? text : `${text}\r\n`);
        link.opened();
      });
      const pacer = new Pacer(link, timeout, (silence) => socket.destroy(silence));
      const stop = (): void => void socket.destroy();
      link.signal.addEventListener('abort', stop);
      socket.on('data', (chunk: Buffer) => {
        lines.add(chunk);
        pacer.heard(socket);
      });
      socket.on('error', (error) => (fault = socketFault(error)));
      socket.on('close', () => {
        pacer.stop();
        link.signal.removeEventListener('abort', stop);
        lines.end();
        reject(fault);
      });
    });
  return { connect };
}
