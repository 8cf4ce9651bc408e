// For `init`: saves a sample of what a URL gives, and says how a topology reads that URL.
import { stopWaitingForStores } from '../datastores/outage.js';
import type { FormatSettings } from '../formats/format-spec.js';
import { UsageError } from '../model/errors.js';
import { silentLog } from '../model/log.js';
import { isWebUrl } from '../sources/feeds/addresses.js';
import { downloaded } from '../sources/feeds/download.js';
import { mqttFeed, tcpFeed, webSocketFeed } from '../sources/feeds/kinds.js';
import { sampleMessages } from '../sources/feeds/message-decoding.js';
import type { Feed } from '../sources/feeds/protocol.js';
import { Receiver } from '../sources/feeds/receiver.js';
import { httpSpec, mqttSpec, tcpSpec, webSocketSpec } from '../sources/feeds/specs.js';
import { log } from './logger.js';
import { probeContext, saveMessages, settingsFromUrl, type FeedSample } from './saved-sample.js';

/** How long a feed may take to send its first message. */
const PATIENCE_MS = 60_000;

/** The endings of what is published once, and so is not polled. */
const ARCHIVED = /\.(?:csv|tsv|jsonl|ndjson|parquet|avro|shp|gpkg|fgb|gpx|xlsx|zip|gz|zst|bz2)$/i;

export interface SampleOptions {
  readonly format?: FormatSettings;
  readonly send?: string;
}

/** Undefined if `url` is of no kind of feed. */
export async function sampleFeed(
  url: string,
  { format, send }: SampleOptions,
): Promise<FeedSample | undefined> {
  const sent = send === undefined ? {} : { send };
  if (send !== undefined && !/^(?:wss?|tcp):/i.test(url))
    throw new UsageError('--send is for a `ws://`, `wss://` or `tcp://` URL.');
  if (isWebUrl(url)) return sampleBody(url, format);
  if (/^kafka:/i.test(url)) return (await import('./topic-sample.js')).sampleTopic(url, format);
  if (/^wss?:/i.test(url)) {
    const websocket = { url, ...sent };
    return sampleSocket(
      webSocketFeed(settingsFromUrl(webSocketSpec, websocket), probeContext),
      websocket,
      format,
    );
  }
  if (/^tcp:/i.test(url)) {
    const parts = /^tcp:\/\/(.+):(\d+)\/?$/i.exec(url);
    if (!parts) throw new UsageError('Write the URL as tcp://HOST:PORT.');
    const tcp = { host: parts[1], port: Number(parts[2]), ...sent };
    return sampleSocket(tcpFeed(settingsFromUrl(tcpSpec, tcp), probeContext), tcp, format);
  }
  if (!/^mqtts?:/i.test(url)) return undefined;
  // Not by `URL`, which would take a filter's `#` for a fragment.
  const parts = /^(mqtts?:\/\/[^/]+)\/(.+)$/i.exec(url);
  if (!parts) throw new UsageError("Write the URL with its topic, as in 'mqtt://HOST:PORT/fleet/#'.");
  const mqtt = { url: parts[1], topic: parts[2] };
  return sampleSocket(mqttFeed(settingsFromUrl(mqttSpec, mqtt), probeContext), mqtt, format);
}

async function sampleBody(url: string, format: FormatSettings | undefined): Promise<FeedSample> {
  stopWaitingForStores();
  const { path, name } = await downloaded(settingsFromUrl(httpSpec, { url }), 'init', log);
  const source = ARCHIVED.test(path) ? { file: url } : { http: { url, every: '30 s' } };
  return {
    path,
    shown: name,
    stem: /\/\.\.\.$/.test(name) ? new URL(url).hostname : name,
    source,
    format,
    holds: 'file',
  };
}

async function sampleSocket(
  feed: Feed,
  settings: object,
  format: FormatSettings | undefined,
): Promise<FeedSample> {
  const { kind, name } = feed;
  const state = { isActive: false, hasConnected: false, reconnects: 0, bufferedBytes: 0 };
  const receiver = new Receiver(await feed.open(true), { name, log: silentLog, state, isProbe: true });
  try {
    const messages = (await receiver.hearsWithin(PATIENCE_MS)) ? await sampleMessages(receiver) : [];
    if (messages.length === 0)
      throw new UsageError(
        `${name} has sent nothing to look at. ${kind === 'mqtt' ? 'Check the topic.' : 'If it waits for a subscription, give that with --send.'}`,
      );
    return {
      ...(await saveMessages(name, messages, format)),
      shown: name,
      stem: kind,
      source: { [kind]: settings },
    };
  } finally {
    await receiver.close();
  }
}
