import { HttpService, type HttpSettings } from '../../datastores/http.js';
import { networkFault, Unavailable } from '../../datastores/outage.js';
import { GeoweirError, messageOf } from '../../model/errors.js';
import { shownUrl } from './addresses.js';
import { overLimit } from './protocol.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const BUSY_STATUSES = [408, 425, 429];

/** The headers that ask for a body only if it has changed. */
export type Validators = Readonly<Record<string, string>>;

export interface Request {
  readonly validators?: Validators;
  readonly limitBytes: number;
  /** Whether `timeout` is for each pause, as suits a large file, and not for the whole answer. */
  readonly isLong?: boolean;
  readonly signal?: AbortSignal;
  write(chunk: Uint8Array): unknown;
}

/** The server will not give the URL, and another try is unlikely to help. Its message is a clause. */
export class Refused extends GeoweirError {}

/** Gets the content of one URL. It follows redirects, and sends the credentials to the URL's own origin only. */
export class UrlReader {
  readonly name: string;
  private readonly service: HttpService;

  constructor(private readonly settings: HttpSettings) {
    this.name = shownUrl(settings.url);
    this.service = new HttpService(settings, this.name, new URL(settings.url).pathname.split('/'));
  }

  /** Gives the validators of the new body, or undefined if it has not changed. Throws `Unavailable` or `Refused`. */
  async get(request: Request): Promise<Validators | undefined> {
    const ending = new AbortController();
    const timer = setTimeout(
      () => ending.abort(new Unavailable('no whole answer came within `timeout`')),
      this.settings.timeout,
    );
    const stop = (): void => ending.abort();
    request.signal?.addEventListener('abort', stop);
    try {
      const response = await this.follow(request.validators ?? {}, ending.signal);
      if (response.status === 304 && request.validators) return undefined;
      if (!response.ok) throw this.refusal(response);
      const tooLarge = new Refused('TOO_LARGE', overLimit('body', request.limitBytes));
      if (Number(response.headers.get('content-length')) > request.limitBytes) throw tooLarge;
      const reader: ReadableStreamDefaultReader<Uint8Array> | undefined = response.body?.getReader();
      let length = 0;
      for (let chunk; (chunk = (await reader?.read())?.value);) {
        if ((length += chunk.length) > request.limitBytes) throw tooLarge;
        await request.write(chunk);
        if (request.isLong) timer.refresh();
      }
      const [tag, date] = [response.headers.get('etag'), response.headers.get('last-modified')];
      return tag !== null ? { 'if-none-match': tag } : date !== null ? { 'if-modified-since': date } : {};
    } catch (error) {
      if (error instanceof Unavailable || error instanceof Refused) throw error;
      const fault = networkFault(error);
      if (fault !== undefined) throw new Unavailable(fault);
      const cause = (error instanceof Error ? error.cause : undefined) ?? error;
      throw new Refused('FEED_FAILED', this.service.quoted(messageOf(cause)));
    } finally {
      clearTimeout(timer);
      request.signal?.removeEventListener('abort', stop);
      // Drops the connection if a body was left unread.
      ending.abort();
    }
  }

  private async follow(validators: Validators, signal: AbortSignal): Promise<Response> {
    const { service } = this;
    let { url } = service;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const headers = new Headers(
        url.origin === service.url.origin ? service.headers : { 'user-agent': 'geoweir' },
      );
      for (const [name, value] of Object.entries(validators)) headers.set(name, value);
      const response = await fetch(url, { headers, redirect: 'manual', signal });
      const location = response.headers.get('location');
      if (!REDIRECTS.includes(response.status) || location === null) return response;
      await response.body?.cancel();
      const next = new URL(location, url);
      if (next.protocol !== 'https:' && next.protocol !== url.protocol)
        throw new Refused(
          'FEED_FAILED',
          `it redirects from ${url.protocol}// to ${next.protocol}//, which is not followed`,
        );
      url = next;
    }
    throw new Refused('FEED_FAILED', `it redirects more than ${MAX_REDIRECTS} times`);
  }

  private refusal({ status, headers }: Response): Error {
    if (status >= 500 || BUSY_STATUSES.includes(status) || headers.has('retry-after'))
      return this.service.busy({ status, headers, body: Buffer.alloc(0) });
    const advice = status === 401 || status === 403 ? 'the credentials in `url` or `headers`' : 'the URL';
    return new Refused('FEED_FAILED', `it answers HTTP ${status}. Check ${advice}`);
  }
}
