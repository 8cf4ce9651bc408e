import { unescape } from 'node:querystring';
import { z } from 'zod';
import { GeoweirError, messageOf } from '../model/errors.js';
import { redacted } from '../model/secrets.js';
import { positiveDurationSpec } from '../model/units.js';
import { networkFault, Unavailable } from './outage.js';

/** The longest `Retry-After` that is honoured in full. */
const MAX_PAUSE_MS = 3_600_000;
const BUSY_STATUSES = [408, 425, 429, 502, 503, 504];
const MAX_EXCERPT_LENGTH = 300;
/** Shorter secrets are not redacted, as that would blot out ordinary words and numbers. */
const MIN_SECRET_LENGTH = 6;

/** The settings of every datastore that speaks HTTP. */
export const httpSettings = {
  url: z
    .string()
    .refine(
      (url) => /^https?:\/\//i.test(url) && URL.canParse(url),
      'must be an `http://` or `https://` URL.',
    )
    .describe('The address. A user and password in it are sent as basic authentication.'),
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'is not the name of a header.'),
      z.string().regex(/^[\t\x20-\x7e]*$/, 'may hold only printable ASCII, on one line.'),
    )
    .default({})
    .describe('Headers for every request, such as `Authorization`.'),
  timeout: positiveDurationSpec
    .prefault('1 min')
    .describe('How long one request may take before it is tried again.'),
};

export type HttpSettings = z.output<z.ZodObject<typeof httpSettings>>;

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Buffer;
}

/** An HTTP client for one server. It adds the credentials to requests, and keeps them out of error messages. */
export class HttpService {
  /** Without its user and password. */
  readonly url: URL;
  /** Those of every request, with the credentials. */
  readonly headers: Headers;
  private readonly secrets: string[];

  /** `store` names the service in messages. They show none of the credentials, nor any of `otherSecrets`. */
  constructor(
    private readonly settings: HttpSettings,
    readonly store: string,
    otherSecrets: readonly string[] = [],
  ) {
    this.url = new URL(settings.url);
    this.headers = new Headers({ 'user-agent': 'geoweir' });
    const [user, password] = [this.url.username, this.url.password].map(unescape);
    if (user !== '' || password !== '')
      this.headers.set('authorization', `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`);
    this.url.username = this.url.password = this.url.hash = '';
    for (const [name, value] of Object.entries(settings.headers)) this.headers.set(name, value);
    const sent = [...Object.values(settings.headers), this.headers.get('authorization') ?? ''];
    this.secrets = [
      password,
      ...sent.flatMap((value) => value.split(' ')),
      ...this.url.searchParams.values(),
      ...otherSecrets,
    ]
      .flatMap((secret) => [secret, encodeURIComponent(secret), unescape(secret)])
      .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
      .sort((a, b) => b.length - a.length);
  }

  /** Makes one request, and follows no redirect. Throws `Unavailable` if the server is down or busy. */
  request(url: URL, extra: Record<string, string>, limitBytes: number, body?: string): Promise<Answer> {
    return this.send(body === undefined ? 'GET' : 'POST', url, extra, limitBytes, body);
  }

  /** Asks for the service's own URL in a way that changes nothing. */
  head(): Promise<Answer> {
    return this.send('HEAD', this.url, {}, 0);
  }

  private async send(
    method: string,
    url: URL,
    extra: Record<string, string>,
    limitBytes: number,
    body?: string,
  ): Promise<Answer> {
    const headers = new Headers(extra);
    this.headers.forEach((value, name) => headers.set(name, value));
    try {
      const response = await fetch(url, {
        method,
        headers,
        body,
        redirect: 'manual',
        signal: AbortSignal.timeout(this.settings.timeout),
      });
      const answer = {
        status: response.status,
        headers: response.headers,
        body: await bodyOf(response, limitBytes),
      };
      if (BUSY_STATUSES.includes(answer.status)) throw this.busy(answer);
      return answer;
    } catch (error) {
      if (error instanceof Unavailable) throw error;
      const isLate = error instanceof Error && error.name === 'TimeoutError';
      const fault = isLate ? 'no whole answer came within `timeout`' : networkFault(error);
      if (fault !== undefined) throw new Unavailable(fault);
      throw this.failure(this.quoted(messageOf((error instanceof Error ? error.cause : undefined) ?? error)));
    }
  }

  busy({ status, headers }: Answer): Unavailable {
    const asked = headers.get('retry-after')?.trim() ?? '';
    const pauseMs = /^\d+$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - Date.now();
    return new Unavailable(`it answers HTTP ${status}`, pauseMs > 0 ? Math.min(pauseMs, MAX_PAUSE_MS) : 0);
  }

  /** The status and the start of the answer's text, for a message. */
  excerpt({ status, body }: Answer): string {
    const text = this.quoted(body.toString('utf8', 0, 1 << 16).replace(/<[^<>]*>/g, ' '));
    return `HTTP ${status}${text === '' ? '' : ` (${text})`}`;
  }

  failure(cause: string): GeoweirError {
    return new GeoweirError('STORE_FAILED', `${this.store}: ${cause}.`);
  }

  /** A server's text, shortened and with secrets redacted, since an error often repeats the request. */
  quoted(text: string): string {
    const safe = this.secrets.reduce((left, secret) => left.replaceAll(secret, '***'), redacted(text));
    return safe.replace(/\s+/g, ' ').trim().slice(0, MAX_EXCERPT_LENGTH);
  }
}

/** Stops reading once it has more than `limitBytes`. */
async function bodyOf(response: Response, limitBytes: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  const reader: ReadableStreamDefaultReader<Uint8Array> | undefined = response.body?.getReader();
  while (length <= limitBytes) {
    const chunk = (await reader?.read())?.value;
    if (!chunk) break;
    chunks.push(chunk);
    length += chunk.length;
  }
  await reader?.cancel();
  return Buffer.concat(chunks);
}
