import { messageOf, UsageError } from '../model/errors.js';
import { KafkaError, NO_ANSWER } from './errors.js';
import type { KafkaSettings } from './spec.js';
import type { Token } from './token-cache.js';

const MSK_HOST = /\.kafka(?:-serverless)?\.([a-z\d-]+)\.amazonaws\.com(?:\.cn)?$/;

function regionOf({ sasl, brokers }: KafkaSettings): string {
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const named = brokers.map(({ host }) => MSK_HOST.exec(host.toLowerCase())?.[1]);
  const region = [sasl?.region, ...named, AWS_REGION, AWS_DEFAULT_REGION].find(Boolean);
  if (region !== undefined) return region;
  throw new UsageError("The brokers' names do not tell their AWS region. Give `kafka.sasl.region`.");
}

/** Gets tokens for MSK's IAM access control, signed with the credentials that the AWS SDK finds. */
export function mskTokens(settings: KafkaSettings): () => Promise<Token> {
  const region = regionOf(settings);
  let hasSigned = false;
  return async () => {
    const { generateAuthToken } = await import('aws-msk-iam-sasl-signer-js');
    try {
      const { token, expiryTime } = await generateAuthToken({ region });
      hasSigned = true;
      return { value: token, expiresAtMs: expiryTime };
    } catch (error) {
      const message = `There are no AWS credentials to sign in to MSK with (${messageOf(error)}).`;
      // If signing has worked before, the service that supplies the credentials is only down for now: retry.
      if (hasSigned) throw new KafkaError(NO_ANSWER, message);
      throw new KafkaError(
        'SASL_AUTHENTICATION_FAILED',
        `${message} Give the process a role, \`AWS_PROFILE\`, or \`AWS_ACCESS_KEY_ID\` and \`AWS_SECRET_ACCESS_KEY\`.`,
      );
    }
  };
}
