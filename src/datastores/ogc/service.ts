import { decoderFor } from '../../formats/text/encoding.js';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { redacted } from '../../model/secrets.js';
import type { Value } from '../../model/value.js';
import { HttpService, type Answer, type HttpSettings } from '../http.js';
import { persist, Unavailable } from '../outage.js';

const MAX_ANSWER_BYTES = 256 << 20;
const MAX_REDIRECTS = 5;
const NOT_FOUND = 404;
const SERVER_ERROR = 500;
/** A 500 may be temporary or permanent. This many tries take about ten seconds. */
const MAX_SERVER_ERRORS = 8;
/** Some servers link to a next page for ever, past their last feature. */
const MAX_EMPTY_PAGES = 100;

/** Says where a service is, without the credentials or keys that its URL may hold. */
export function shownService(url: string): string {
  const { origin, pathname } = new URL(url);
  return redacted(origin + pathname);
}

/** The client of a WFS or OGC API Features service. It never follows a link away from the origin in `url`. */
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

  /** The text at a URL, or undefined for a 404. Retries for as long as the server is down. */
  find(url: URL, accept: string, signal?: AbortSignal): Promise<string | undefined> {
    const { http, log } = this;
    let serverErrors = 0;
    return persist({ store: http.store, log, signal }, async () => {
      const answer = await this.answerAt(url, accept);
      if (answer.status === SERVER_ERROR && ++serverErrors < MAX_SERVER_ERRORS) throw http.busy(answer);
      return this.contentOf(answer);
    });
  }

  /** Like `find`, for optional documents: it tries once, and returns undefined on any failure. */
  async glance(url: URL, accept: string): Promise<string | undefined> {
    try {
      return this.contentOf(await this.answerAt(url, accept));
    } catch (error) {
      if (error instanceof Unavailable || error instanceof GeoweirError) return undefined;
      throw error;
    }
  }

  async get(url: URL, accept: string, signal?: AbortSignal): Promise<string> {
    const text = await this.find(url, accept, signal);
    if (text === undefined) throw this.http.failure(`there is nothing at ${url.pathname} (HTTP 404)`);
    return text;
  }

  private async answerAt(url: URL, accept: string): Promise<Answer> {
    const { http } = this;
    for (let [at, redirects] = [url, 0]; ; redirects++) {
      const answer = await http.request(at, { accept }, MAX_ANSWER_BYTES);
      const location = answer.status >= 300 && answer.status < 400 ? answer.headers.get('location') : null;
      if (location === null || !URL.canParse(location, at.href) || redirects === MAX_REDIRECTS) return answer;
      at = new URL(location, at);
      if (at.origin !== url.origin)
        throw http.failure(`it has moved to ${at.origin}. Put the new address in \`url\``);
    }
  }

  private contentOf(answer: Answer): string | undefined {
    const { http } = this;
    if (answer.status === NOT_FOUND) return undefined;
    if (answer.body.length > MAX_ANSWER_BYTES)
      throw http.failure(`an answer is over the limit of ${MAX_ANSWER_BYTES >> 20} MiB. Lower \`pageRows\``);
    if (answer.status >= 300) throw http.failure(`it answers ${http.excerpt(answer)}`);
    return this.textOf(answer);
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

/** Decides when empty pages mean the end. A server that filters after paging can send one with more to come. */
export class EmptyPages {
  private count = 0;
  private inARow = 0;

  constructor(
    private readonly service: FeatureService,
    private readonly name: string,
  ) {}

  /** Whether to follow a page's link to the next. `total` is the number of features that it states. */
  allowNext(size: number, total: number | undefined, linksToItself: boolean): boolean {
    this.count += size;
    this.inARow = size > 0 ? 0 : this.inARow + 1;
    if (size > 0) return true;
    if (linksToItself || (this.count > 0 && this.count === total)) return false;
    if (this.inARow < MAX_EMPTY_PAGES) return true;
    this.service.log.warn(
      `${this.name} has ${MAX_EMPTY_PAGES} empty pages in a row, so it is taken to end after ${this.count} features. ` +
        'If there are more, raise `pageRows`.',
    );
    return false;
  }
}

/** Detects paging faults. Pages go by offset, so each feature appears once only if the collection is unchanged. */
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

  /** Checks a page. `firstId` is the id of its first feature, and `matched` is the total that it states. */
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

  /** Call after the last page. Some servers stop at a limit of their own, and still state the whole total. */
  end(matched: number | undefined): void {
    if (matched === undefined || this.count >= matched) return;
    throw this.service.http.failure(
      `it gives only ${this.count} of the ${matched} features of ${this.name}, and no next page. Narrow the filter`,
    );
  }
}
