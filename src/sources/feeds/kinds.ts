// The live sources. Their code, and the libraries that it needs, load only when a topology has one.
import { SpecError } from '../../model/errors.js';
import { connectUrl } from '../file.js';
import { sourceKind, type Connector, type SourceContext } from '../source.js';
import { shownUrl } from './addresses.js';
import type { Feed } from './protocol.js';
import { httpSpec, mqttSpec, tcpSpec, webSocketSpec } from './specs.js';
import type { MqttSettings, PollSettings, TcpSettings, WebSocketSettings } from './specs.js';

export function httpFeed(settings: PollSettings, everyMs: number): Feed {
  return {
    kind: 'http',
    name: shownUrl(settings.url),
    metadata: settings.metadata,
    sendsFiles: true,
    open: async () => new (await import('./poller.js')).Poller(settings, everyMs),
  };
}

export function mqttFeed(settings: MqttSettings, context: SourceContext): Feed {
  const name = shownUrl(settings.url);
  return {
    kind: 'mqtt',
    name,
    metadata: settings.metadata,
    async open(isProbe) {
      const [{ Subscriber }, { tlsOptions }] = await Promise.all([
        import('./mqtt/subscriber.js'),
        import('./sockets.js'),
      ]);
      const tls = tlsOptions(settings.ssl, 'mqtt', context);
      return new Subscriber(settings, { name, tls, isProbe, owner: context.owner ?? '', log: context.log });
    },
  };
}

export function webSocketFeed(settings: WebSocketSettings, context: SourceContext): Feed {
  return {
    kind: 'websocket',
    name: shownUrl(settings.url),
    metadata: settings.metadata,
    async open() {
      const [{ webSocketClient }, { tlsOptions }] = await Promise.all([
        import('./websocket-client.js'),
        import('./sockets.js'),
      ]);
      return webSocketClient(settings, tlsOptions(settings.ssl, 'websocket', context));
    },
  };
}

export function tcpFeed(settings: TcpSettings, context: SourceContext): Feed {
  const { host, port, ssl, metadata } = settings;
  return {
    kind: 'tcp',
    name: `tcp://${host}:${port}`,
    metadata,
    async open() {
      const [{ tcpClient }, { tlsOptions }] = await Promise.all([
        import('./tcp-client.js'),
        import('./sockets.js'),
      ]);
      return tcpClient(
        settings,
        ssl === false ? undefined : tlsOptions(ssl === true ? {} : ssl, 'tcp', context),
      );
    },
  };
}

const connect = async (feed: Feed, context: SourceContext): Promise<Connector> =>
  (await import('./connect-feed.js')).connectFeed(feed, context);

async function connectHttp(settings: PollSettings, context: SourceContext): Promise<Connector> {
  const { every, metadata } = settings;
  if (every !== undefined && !context.isTable) return connect(httpFeed(settings, every), context);
  if (metadata.arrival !== undefined)
    throw new SpecError('Only a source with `every` has times of arrival.', ['http', 'metadata', 'arrival']);
  return { ...(await connectUrl(settings, context)), refreshMs: every };
}

export const feedKinds = {
  http: sourceKind(httpSpec, connectHttp),
  mqtt: sourceKind(mqttSpec, (settings, context) => connect(mqttFeed(settings, context), context)),
  websocket: sourceKind(webSocketSpec, (settings, context) =>
    connect(webSocketFeed(settings, context), context),
  ),
  tcp: sourceKind(tcpSpec, (settings, context) => connect(tcpFeed(settings, context), context)),
};
