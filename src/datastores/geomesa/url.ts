// The URLs of GeoMesa's stores. Every job loads this file, so it imports no client.
import { z } from 'zod';
import { messageOf, UsageError } from '../../model/errors.js';
import { noteSecret } from '../../model/secrets.js';

export interface TypeOnServers {
  readonly catalog: string;
  readonly type: string;
  /** The URL with no user or password. */
  readonly shown: string;
  /** `host:port` of each server that it lists. */
  readonly servers: readonly string[];
}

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

export type GeoMesaUrl = SortedStoreUrl;

const examples = {
  hbase: 'geomesa-hbase://MASTER:16000/CATALOG#TYPE',
  accumulo: 'geomesa-accumulo://USER:PASSWORD@ZOOKEEPER:2181/INSTANCE/CATALOG#TYPE',
};
const defaultPorts = { hbase: 16000, accumulo: 2181 };

/** A password may hold any character, so the user's part ends at the last `@` that servers and a path follow. */
const SERVER_URL = /^geomesa-(\w+):\/\/(?:([^:]*)(?::(.*))?@)?([^@/#?\s]+)\/([^#?]+)(\?[^#]*)?#(.+)$/is;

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
  if (store !== 'hbase' && store !== 'accumulo')
    throw new UsageError(
      `It must be like one of ${Object.values(examples)
        .map((each) => `\`${each}\``)
        .join(', ')}.`,
    );
  const malformed = new UsageError(`It must be like \`${examples[store]}\`.`);
  const parts: (string | undefined)[] = SERVER_URL.exec(url) ?? [];
  const [, , user, password, hosts, path, query, type] = parts;
  if (hosts === undefined || path === undefined || type === undefined) throw malformed;
  if (query !== undefined)
    throw new UsageError(
      'It takes nothing after `?`. In a topology, authorizations go in `visibility: { auths }`.',
    );
  const servers = hosts
    .split(',')
    .map((host) => (/:\d+$/.test(host) ? host : `${host}:${defaultPorts[store]}`));
  if (
    servers.some(
      (server) =>
        !/^(?:[\w.-]+|\[[\da-f:]+\]):\d+$/i.test(server) || Number(server.split(':').at(-1)) > 65_535,
    )
  )
    throw malformed;
  const named = { servers, type: decoded(type), shown: `geomesa-${store}://${hosts}/${path}#${type}` };
  const steps = path.split('/').map(decoded);
  if (steps.includes('') || steps.length !== (store === 'hbase' ? 1 : 2)) throw malformed;
  if (store === 'hbase') {
    if (password !== undefined) throw new UsageError('HBase takes a user, but no password.');
    return { ...named, store, catalog: steps[0], user: user && decoded(user) };
  }
  if (!user || password === undefined) throw malformed;
  noteSecret(decoded(password));
  return {
    ...named,
    store,
    instance: steps[0],
    catalog: steps[1],
    user: decoded(user),
    password: decoded(password),
  };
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
  .describe(
    `The store and the feature type: ${Object.values(examples)
      .map((each) => `\`${each}\``)
      .join(', ')}.`,
  );
