import { messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';

export interface Token {
  readonly value: string;
  readonly expiresAtMs: number;
}

/** As in the Java client. A connection signs in again at 85% of its session, so by then it gets a new token. */
const REFRESH_AT_RATIO = 0.8;
/** A token that is nearer its end than this is not worth a sign-in. */
const MIN_LIFE_MS = 5000;

/** Shares one OAuth or MSK token among all connections, and refreshes it shortly before it expires. */
export class TokenCache {
  #token?: Token;
  #refreshAtMs = 0;
  #fetching?: Promise<Token>;

  constructor(
    private readonly fetchToken: () => Promise<Token>,
    private readonly log: Log,
  ) {}

  async get(): Promise<string> {
    if (this.#token && Date.now() < this.#refreshAtMs) return this.#token.value;
    this.#fetching ??= this.#refresh().finally(() => (this.#fetching = undefined));
    return (await this.#fetching).value;
  }

  async #refresh(): Promise<Token> {
    try {
      this.#token = await this.fetchToken();
    } catch (error) {
      if (!this.#token || this.#token.expiresAtMs - Date.now() < MIN_LIFE_MS) throw error;
      this.log.warn(`${messageOf(error)} Going on with the last token while it is valid.`);
    }
    const nowMs = Date.now();
    this.#refreshAtMs = nowMs + REFRESH_AT_RATIO * (this.#token.expiresAtMs - nowMs);
    return this.#token;
  }
}
