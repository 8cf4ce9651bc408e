import type { AuthenticationProviderArgs, Authenticator } from 'kafkajs';
import { GeoweirError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { KafkaError } from './errors.js';
import { mskTokens } from './msk-tokens.js';
import { oauthTokens } from './oauth-tokens.js';
import type { KafkaSettings } from './spec.js';
import { TokenCache } from './token-cache.js';

/** What kafkajs takes as `sasl`. It uses them again whenever the broker's session nears its end (KIP-368). */
export type SaslOptions =
  | { mechanism: string; username: string; password: string }
  | { mechanism: string; authenticationProvider(exchange: AuthenticationProviderArgs): Authenticator };

/** How the connections to one cluster sign in. */
export interface SignIn {
  /** Finishes the sentence "Kafka did not let in ...". Holds no secret. */
  readonly who: string;
  /** For one connection. `close` must end it, and fail its requests with the error. */
  optionsFor(close: (error: Error) => void): SaslOptions;
}

export function signInOf(settings: KafkaSettings, log: Log): SignIn | undefined {
  if (!settings.sasl) return undefined;
  const { mechanism, username, password, clientId, extensions } = settings.sasl;
  if (mechanism === 'oauthbearer') {
    const tokens = new TokenCache(oauthTokens(settings.sasl), log);
    return bearerSignIn(`the client \`${clientId}\` with oauthbearer`, tokens, extensions);
  }
  if (mechanism === 'aws-msk-iam')
    return bearerSignIn('this AWS identity with aws-msk-iam', new TokenCache(mskTokens(settings), log));
  return {
    who: `\`${username}\` with ${mechanism}`,
    optionsFor: () => ({ mechanism, username, password }),
  };
}

const SEPARATOR = '\x01';
const LENGTH_BYTES = 4;
const MAX_EXCERPT_LENGTH = 300;

/** OAUTHBEARER (RFC 7628). kafkajs's version mistakes a refusal, which arrives as a challenge, for success. */
function bearerSignIn(who: string, tokens: TokenCache, extensions: Record<string, string> = {}): SignIn {
  const authenticate = async ({
    host,
    port,
    saslAuthenticate,
  }: AuthenticationProviderArgs): Promise<void> => {
    const token = await tokens.get();
    const pairs = Object.entries({ auth: `Bearer ${token}`, ...extensions });
    const message = ['n,,', ...pairs.map((pair) => pair.join('=')), '', ''].join(SEPARATOR);
    const challenge = await saslAuthenticate<string>({
      request: { encode: () => withLength(Buffer.from(message)) },
      response: { decode: (bytes) => bytes.subarray(LENGTH_BYTES), parse: String },
    });
    if (!challenge) return;
    const reason = challenge.replaceAll(token, '***').slice(0, MAX_EXCERPT_LENGTH);
    throw new KafkaError(
      'SASL_AUTHENTICATION_FAILED',
      `Kafka at ${host}:${port} did not let in ${who}: it refused the token with ${reason}. ` +
        'Check `kafka.sasl` against the issuer, audience and scope that the brokers expect.',
    );
  };
  return {
    who,
    optionsFor: (close) => ({
      mechanism: 'oauthbearer',
      authenticationProvider: (exchange) => ({
        authenticate: () =>
          authenticate(exchange).catch((error: unknown) => {
            // After the handshake, the broker takes nothing else on this connection.
            if (error instanceof GeoweirError) close(error);
            throw error;
          }),
      }),
    }),
  };
}

function withLength(bytes: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}
