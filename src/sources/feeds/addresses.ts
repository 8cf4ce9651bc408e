import { unescape } from 'node:querystring';
import { redacted } from '../../model/secrets.js';

export const isWebUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** A URL as it may be shown. Keys are put in paths as well as in queries, so only a file's name is kept of either. */
export function shownUrl(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  const parts = pathname.split('/').filter(Boolean);
  const name = /^[^;=]{1,80}\.[a-z][a-z\d]{1,9}$/i.exec(unescape(parts.at(-1) ?? ''))?.[0];
  const isCut = parts.length > (name === undefined ? 0 : 1);
  return redacted(
    [`${protocol}//${host}`, ...(isCut ? ['...'] : []), ...(name === undefined ? [] : [name])].join('/'),
  );
}
