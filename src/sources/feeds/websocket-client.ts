import type { ConnectionOptions } from 'node:tls';
import { WebSocket } from 'ws';
import { HttpService } from '../../datastores/http.js';
import { Unavailable } from '../../datastores/outage.js';
import { codeOf } from '../../model/errors.js';
import { MAX_MESSAGE_BYTES, overLimit, type Link, type Protocol } from './protocol.js';
import { Pacer, socketFault } from './sockets.js';
import type { WebSocketSettings } from './specs.js';

/** Every text in what is sent, since a subscription often holds a key and a server's error may repeat it. */
function textsIn(sent: unknown): string[] {
  if (typeof sent === 'string') return [sent, ...sent.split(/[\s"]+/)];
  return typeof sent === 'object' && sent !== null ? Object.values(sent).flatMap(textsIn) : [];
}

/** Connects to a server, sends the subscription, and delivers each message. */
export function webSocketClient(settings: WebSocketSettings, tls: ConnectionOptions): Protocol {
  const { send, timeout, protocols } = settings;
  const service = new HttpService(settings, '', [
    ...new URL(settings.url).pathname.split('/'),
    ...textsIn(send),
  ]);
  const { ca, cert, key } = tls;
  const headers = new Map<string, string>();
  service.headers.forEach((value, name) => headers.set(name, value));
  const options = {
    ca,
    cert,
    key,
    headers: Object.fromEntries(headers),
    maxPayload: MAX_MESSAGE_BYTES,
  };

  const connect = (link: Link): Promise<void> =>
    new Promise((_, reject) => {
      const socket = new WebSocket(service.url, protocols, options);
      let fault: Error | undefined;
      const end = (cause?: Error): void => {
        fault ??= cause;
        socket.terminate();
      };
      const stop = (): void => end();
      const pacer = new Pacer(link, timeout, end);
      // A quiet server shows that it is there by answering these.
      const pinger = setInterval(
        () => socket.readyState === WebSocket.OPEN && socket.ping(),
        timeout / 3,
      ).unref();
      link.signal.addEventListener('abort', stop);
      socket.on('upgrade', (response) => response.socket.unref());
      socket.on('unexpected-response', (_request, { statusCode: status = 0, headers }) => {
        const asked = new Headers({ 'retry-after': headers['retry-after'] ?? '' });
        end(
          status >= 500 || status === 429 || status === 408
            ? service.busy({ status, headers: asked, body: Buffer.alloc(0) })
            : new Error(`it answers HTTP ${status}, and opens no WebSocket. Check \`url\` and \`headers\``),
        );
      });
      socket.on('open', () => {
        for (const each of send) socket.send(typeof each === 'string' ? each : JSON.stringify(each));
        link.opened();
      });
      socket.on('message', (bytes: Buffer) => {
        link.deliver({ bytes });
        pacer.heard(socket);
      });
      socket.on('pong', () => pacer.heard(socket));
      socket.on('ping', () => pacer.heard(socket));
      socket.on('error', (error) => {
        const isTooLarge = codeOf(error) === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
        const reason = isTooLarge ? overLimit('message', MAX_MESSAGE_BYTES) : error.message;
        const isBadFrame = codeOf(error)?.startsWith('WS_ERR_') === true;
        if (isBadFrame) link.deliver({ bytes: Buffer.alloc(0), fault: reason });
        end(isBadFrame ? new Unavailable(reason) : socketFault(error));
      });
      socket.on('close', (code, reason) => {
        pacer.stop();
        clearInterval(pinger);
        link.signal.removeEventListener('abort', stop);
        const said = service.quoted(reason.toString());
        reject(
          fault ?? new Unavailable(`it closed the connection (${code}${said === '' ? '' : ` ${said}`})`),
        );
      });
    });
  return { connect };
}
