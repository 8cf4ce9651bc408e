import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { UsageError } from '../../model/errors.js';
import { secretIn } from '../../model/secrets.js';

export const TOKEN_VARIABLE = 'GEOWEIR_HTTP_TOKEN';

/** A request that is not answered, and why. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** The token in the environment. It is never a flag, which anyone on the host could read. */
export function tokenIn(environment: NodeJS.ProcessEnv): string | undefined {
  const token = secretIn(environment, TOKEN_VARIABLE)?.trim();
  if (!token) return undefined;
  if (/^[!-~]{16,1024}$/.test(token)) return token;
  throw new UsageError(
    `${TOKEN_VARIABLE} must be 16 to 1,024 ASCII characters, with no spaces. \`openssl rand -hex 16\` makes one.`,
  );
}

export function isLoopback(address: string): boolean {
  return /^(::1|(::ffff:)?127(\.\d{1,3}){3})$/.test(address);
}

/** Throws unless a request may see rows: it needs the token or, if none is set, a loopback server and `Host`. */
export function checkAccess(headers: IncomingHttpHeaders, token: string | undefined, boundTo: string): void {
  const site = headers['sec-fetch-site'];
  if (site === 'cross-site' || site === 'same-site')
    throw new Refusal(403, 'Other sites may not ask for rows.');
  if (token !== undefined) {
    const given = /^Bearer (.*)$/i.exec(headers.authorization ?? '')?.[1];
    if (given === undefined) throw new Refusal(401, `Rows need the job's token: its ${TOKEN_VARIABLE}.`);
    if (!timingSafeEqual(digestOf(given), digestOf(token)))
      throw new Refusal(401, "That is not the job's token.");
  } else if (!isLoopback(boundTo)) {
    throw new Refusal(403, `Beyond loopback, rows need a token. Start the job with ${TOKEN_VARIABLE} set.`);
  } else if (!namesLoopback(headers.host ?? '')) {
    // This stops DNS rebinding, in which another site points its own name at this host.
    throw new Refusal(
      403,
      `Use localhost or 127.0.0.1 as the host, or start the job with ${TOKEN_VARIABLE} set.`,
    );
  }
}

function namesLoopback(host: string): boolean {
  const name = host.replace(/:\d+$/, '').toLowerCase();
  return name === 'localhost' || isLoopback(name.replace(/^\[(.*)\]$/, '$1'));
}

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
