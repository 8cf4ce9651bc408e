// The URLs of GeoMesa's stores. Every job loads this file, so it imports no client.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { z } from 'zod';
import type { KafkaSettings } from '../../kafka/spec.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { refuseUrl } from '../../model/paths.js';
import { noteSecret } from '../../model/secrets.js';

export interface TypeUrl {
  readonly type: string;
  /** The URL with no user or password. */
  readonly shown: string;
}

export interface TypeOnServers extends TypeUrl {
  readonly catalog: string;
  /** `host:port` of each server that it lists. */
  readonly servers: readonly string[];
}

export type KafkaUrl = TypeOnServers & { readonly store: 'kafka' };
export type FolderUrl = TypeUrl & { readonly store: 'fs'; readonly root: string };
export type SortedStoreUrl = TypeOnServers &
  (
    | { readonly store: 'hbase'; readonly user: string | undefined }
    | {
        readonly store: 'accumulo';
        readonly user: string;
        readonly password: string;
        readonly instance: string;
      }
  );

export type GeoMesaUrl = KafkaUrl | FolderUrl | SortedStoreUrl;

const examples = {
  kafka: '`geomesa-kafka://HOST:9092/CATALOG#TYPE`',
  fs: '`geomesa-fs:ROOT#TYPE`',
  hbase: '`geomesa-hbase://MASTER:16000/CATALOG#TYPE`',
  accumulo: '`geomesa-accumulo://USER:PASSWORD@ZOOKEEPER:2181/INSTANCE/CATALOG#TYPE`',
};
const ALL_EXAMPLES = Object.values(examples).join(', ');
const defaultPorts = { kafka: 9092, hbase: 16000, accumulo: 2181 };

/** A password may hold any character, so the user's part ends at the last `@` that servers and a path follow. */
const SERVER_URL = /^[\w-]+:\/\/(?:([^:]*)(?::(.*))?@)?([^@/#?\s]+)\/([^#?]+)(\?[^#]*)?#(.+)$/s;
const SERVER = /^(?:[\w.-]+|\[[\da-f:]+\]):(\d+)$/i;
const NO_QUERY = 'It takes nothing after `?`. In a topology, authorizations go in `visibility: { auths }`.';

export const isGeoMesaUrl = (text: string): boolean => /^geomesa-\w+:/i.test(text);

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** An error never shows the URL, which may hold a password. */
export function parseGeoMesaUrl(url: string): GeoMesaUrl {
  const store = /^geomesa-(\w+):/i.exec(url)?.[1].toLowerCase();
  if (store === 'fs') return parseFolderUrl(url);
  if (store !== 'kafka' && store !== 'hbase' && store !== 'accumulo')
    throw new UsageError(`It must be like one of ${ALL_EXAMPLES}.`);
  const malformed = new UsageError(`It must be like ${examples[store]}.`);
  const parts: (string | undefined)[] = SERVER_URL.exec(url) ?? [];
  const [, user, password, hosts, path, query, type] = parts;
  if (hosts === undefined || path === undefined || type === undefined) throw malformed;
  if (query !== undefined) throw new UsageError(NO_QUERY);
  const servers = hosts
    .split(',')
    .map((host) => (/:\d+$/.test(host) ? host : `${host}:${defaultPorts[store]}`));
  if (!servers.every((server) => Number(SERVER.exec(server)?.[1]) <= 65_535)) throw malformed;
  const steps = path.split('/').map(decoded);
  if (steps.includes('') || steps.length !== (store === 'accumulo' ? 2 : 1)) throw malformed;
  const shown = `geomesa-${store}://${hosts}/${path}#${type}`;
  const named = { servers, catalog: steps[steps.length - 1], type: decoded(type), shown };
  if (store === 'kafka') {
    if (user !== undefined)
      throw new UsageError('It takes no user. Sign in with a top-level `kafka: { sasl }`.');
    return { ...named, store };
  }
  if (store === 'hbase') {
    if (password !== undefined) throw new UsageError('It takes a user for HBase, but no password.');
    return { ...named, store, user: user && decoded(user) };
  }
  if (!user || password === undefined) throw malformed;
  noteSecret(decoded(password));
  return { ...named, store, instance: steps[0], user: decoded(user), password: decoded(password) };
}

function parseFolderUrl(url: string): FolderUrl {
  const [, root = '', type = ''] = /^[\w-]+:(?:file:)?(?:\/\/)?(.+)#([^#]+)$/s.exec(url) ?? [];
  if (!/^[^./\\][^/\\]*$/.test(decoded(type))) throw new UsageError(`It must be like ${examples.fs}.`);
  if (root.includes('?auths=')) throw new UsageError(NO_QUERY);
  refuseUrl(root, 'A FileSystem store must be a folder here: mount it, or copy it.');
  return { store: 'fs', root, type: decoded(type), shown: url };
}

export const geomesaUrlSpec = z
  .string()
  .transform((url, context) => {
    try {
      return parseGeoMesaUrl(url);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error).replace(/^It /, '') });
      return z.NEVER;
    }
  })
  .describe(`The store and the feature type: ${ALL_EXAMPLES}.`);

/** The folder of a type, which is under the store's root, unless the root is that folder itself. */
export function typeFolderPath(root: string, name: string): string {
  return basename(root) === name && existsSync(join(root, 'metadata.json')) ? root : join(root, name);
}

/** The topic of a type whose spec names no other. */
export const defaultTopicOf = ({ catalog, type }: KafkaUrl): string =>
  `${catalog}-${type}`.replaceAll('/', '-');

/** Marks what a source's or a sink's spec gives with the brokers in its URL, so that the job runs on those. */
export function withBrokers<T extends object>(use: T, url: GeoMesaUrl | undefined): T {
  return url?.store === 'kafka' ? Object.assign(use, { brokers: url.servers }) : use;
}

export function isSameCluster({ servers }: KafkaUrl, kafka: KafkaSettings | undefined): boolean {
  return kafka?.brokers.some(({ host, port }) => servers.includes(`${host}:${port}`)) ?? false;
}

/** A stream, a live table and a sink must be on the cluster that has the job's state. */
export function checkSameCluster(url: KafkaUrl, kafka: KafkaSettings | undefined): void {
  if (!isSameCluster(url, kafka))
    throw new UsageError(
      'A job uses one Kafka cluster, so `kafka.brokers` and this URL must have a broker in common.',
    );
}
