import { z } from 'zod';
import { KafkaError, NO_ANSWER } from './errors.js';
import { exchangeJson, isPassingStatus, jsonIn, type JsonAnswer } from './http-exchange.js';
import { readPem } from './pem.js';
import type { SaslSettings } from './sign-in-spec.js';
import type { Token } from './token-cache.js';

/** Short enough that two token requests fit in a connection's time limit for signing in. */
const ANSWER_LIMIT_MS = 4000;
/** For a token that does not say how long it lasts. */
const ASSUMED_LIFE_MS = 60_000;
const MAX_EXCERPT_LENGTH = 300;

const grantSpec = z.object({
  access_token: z.string().regex(/^[\x21-\x7e]+$/),
  expires_in: z.coerce.number().positive().optional().catch(undefined),
});
const refusalSpec = z.object({
  error: z.string(),
  error_description: z.string().optional().catch(undefined),
});
const claimsSpec = z.object({ exp: z.number() });

/** Gets tokens by the client credentials grant of RFC 6749. */
export function oauthTokens(settings: SaslSettings): () => Promise<Token> {
  const { tokenUrl, clientId, clientSecret, scope, audience } = settings;
  const url = new URL(tokenUrl);
  const server = `The token server at ${url.origin}`;
  const ca = readPem(settings.ca, 'kafka.sasl.ca');
  const grant = { grant_type: 'client_credentials', ...(scope && { scope }), ...(audience && { audience }) };
  const basic = [clientId, clientSecret].map(encodeURIComponent).join(':');
  const secrets = [btoa(basic), encodeURIComponent(clientSecret), clientSecret];

  const ask = async (form: Record<string, string>, auth?: string): Promise<JsonAnswer> => {
    const answer = await exchangeJson(url, {
      headers: { accept: 'application/json', 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams(form).toString(),
      auth,
      ca,
      limitMs: ANSWER_LIMIT_MS,
    });
    if ('status' in answer && !isPassingStatus(answer.status)) return answer;
    if ('cause' in answer && answer.isUntrusted)
      throw new KafkaError('TLS', `${server} is not trusted: ${answer.cause}. Check \`kafka.sasl.ca\`.`);
    const cause = 'cause' in answer ? answer.cause : `it answers with status ${answer.status}`;
    throw new KafkaError(NO_ANSWER, `${server} cannot be used: ${cause}.`);
  };

  const refusalOf = ({ status, json }: JsonAnswer): KafkaError => {
    const { error, error_description: description } = refusalSpec.safeParse(json).data ?? {};
    const words = [`status ${status}`, error, description].filter(Boolean).join(', ');
    const reason = secrets.reduce((left, secret) => left.replaceAll(secret, '***'), words);
    return new KafkaError(
      'SASL_AUTHENTICATION_FAILED',
      `${server} gave no token to \`${clientId}\` (${reason.replace(/\s+/g, ' ').slice(0, MAX_EXCERPT_LENGTH)}). ` +
        'Check `tokenUrl`, `clientId`, `clientSecret` and `scope` under `kafka.sasl`.',
    );
  };

  return async () => {
    const askedAtMs = Date.now();
    const first = await ask(grant, basic);
    // Some clients are registered to send their secret in the form, and not in the header.
    const answer = [400, 401].includes(first.status)
      ? await ask({ ...grant, client_id: clientId, client_secret: clientSecret })
      : first;
    const granted = answer.status === 200 ? grantSpec.safeParse(answer.json).data : undefined;
    if (!granted) throw refusalOf(first);
    const { access_token: value, expires_in: lifeSeconds = Infinity } = granted;
    const expiresAtMs = Math.min(askedAtMs + 1000 * lifeSeconds, expiryOfJwt(value));
    return { value, expiresAtMs: expiresAtMs === Infinity ? askedAtMs + ASSUMED_LIFE_MS : expiresAtMs };
  };
}

/** A broker ends the session at the JWT's `exp`, whatever `expires_in` the token server gave. */
function expiryOfJwt(token: string): number {
  const claims = jsonIn(Buffer.from(token.split('.').at(1) ?? '', 'base64url').toString());
  return 1000 * (claimsSpec.safeParse(claims).data?.exp ?? Infinity);
}
