import { decoderFor } from '../../formats/text/encoding.js';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { redacted } from '../../model/secrets.js';
import type { Value } from '../../model/value.js';
import { HttpService, type Answer, type HttpSettings } from '../http.js';
import { persist } from '../outage.js';

const MAX_ANSWER_BYTES = 256 << 20;
const MOST_REDIRECTS = 5;
const NOT_FOUND = 404;

/** Says where a service is, without the credentials or keys that its URL may hold. */
export function shownService(url: string): string {
  const { origin, pathname } = new URL(url);
  return redacted(origin + pathname);
}

/** A feature service. No request leaves the origin that the user named, wherever its answers point. */
export class FeatureService {
  readonly http: HttpService;

  constructor(
    settings: HttpSettings,
    readonly log: Log,
  ) {
    this.http = new HttpService(settings, `the feature service at ${shownService(settings.url)}`);
  }

  /** The service's URL, with its own parameters, `path` after it and `parameters` added. */
  urlOf(path: string, parameters: Readonly<Record<string, string | number | undefined>>): URL {
    const url = new URL(this.http.url);
    if (path !== '') url.pathname = url.pathname.replace(/\/$/, '') + path;
    for (const [name, value] of Object.entries(parameters)) {
      for (const given of [...url.searchParams.keys()])
        if (value !== undefined && given.toLowerCase() === name.toLowerCase()) url.searchParams.delete(given);
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    return url;
  }

  /** The text at a URL, or undefined if there is none. Waits for as long as the server is away. */
  find(url: URL, accept: string, signal?: AbortSignal): Promise<string | undefined> {
    const { http, log } = this;
    return persist({ store: http.store, log, signal }, async () => {
      for (let [at, redirects] = [url, 0]; ; redirects++) {
        const answer = await http.request(at, { accept }, MAX_ANSWER_BYTES);
        const location = answer.status < 400 ? answer.headers.get('location') : null;
        if (answer.status === NOT_FOUND) return undefined;
        if (answer.body.length > MAX_ANSWER_BYTES)
          throw http.failure(
            `an answer is over the limit of ${MAX_ANSWER_BYTES >> 20} MiB. Lower \`pageRows\``,
          );
        if (answer.status < 300) return this.textOf(answer);
        if (location === null || !URL.canParse(location, at.href) || redirects === MOST_REDIRECTS)
          throw http.failure(`it answers ${http.excerpt(answer)}`);
        at = new URL(location, at);
        if (at.origin !== url.origin)
          throw http.failure(`it has moved to ${at.origin}. Put the new address in \`url\``);
      }
    });
  }

  async get(url: URL, accept: string, signal?: AbortSignal): Promise<string> {
    const text = await this.find(url, accept, signal);
    if (text === undefined) throw this.http.failure(`there is nothing at ${url.pathname} (HTTP 404)`);
    return text;
  }

  private textOf({ body, headers }: Answer): string {
    const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(body.toString('latin1', 0, 100))?.[1];
    const encoding =
      declared ?? /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1] ?? 'utf-8';
    try {
      return decoderFor(encoding)(body);
    } catch {
      throw this.http.failure(`it answers in the unknown encoding \`${encoding}\``);
    }
  }
}

/** Pages are cut by counting, so they show the features just once only while the collection stands still. */
export class PageWatch {
  /** How many features the pages so far have held. */
  count = 0;
  private matched: number | undefined;
  private firstId: string | undefined;

  constructor(
    private readonly service: FeatureService,
    private readonly name: string,
    cursor: Value | undefined,
  ) {
    if (cursor === undefined) return;
    const message = `The read of ${name} was cut off, and its pages may have shifted since. Use \`geoweir reset\`.`;
    throw new GeoweirError('INPUT_UNREADABLE', message);
  }

  /** `firstId` tells the page from the one before it, and `matched` is the total that it states. */
  see(size: number, firstId: string | undefined, matched: number | undefined): void {
    const { http, log } = this.service;
    if (firstId !== undefined && firstId === this.firstId)
      throw http.failure(`it gives the same page of ${this.name} twice, so its paging does not work`);
    if (size > 0 && matched !== undefined && this.matched !== undefined && matched !== this.matched) {
      log.warn(
        `${this.name} went from ${this.matched} to ${matched} features while it was read, ` +
          'so some may be missed or read twice. Filter on a time that has passed.',
      );
    }
    [this.firstId, this.matched] = [firstId, matched ?? this.matched];
    this.count += size;
  }

  /** For when there is no next page. Some servers stop at a depth of their own, and still state the whole total. */
  end(matched: number | undefined): void {
    if (matched === undefined || this.count >= matched) return;
    throw this.service.http.failure(
      `it gives only ${this.count} of the ${matched} features of ${this.name}, and no next page. Narrow the filter`,
    );
  }
}
