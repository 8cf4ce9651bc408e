import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const part = (json) => Buffer.from(JSON.stringify(json)).toString('base64url');

/**
 * An OAuth token endpoint for the client credentials grant. Its tokens are unsigned JWTs, which Kafka's default
 * validator takes. It wants the secret in the header, or with `inForm` in the form. Set `isDown` for an outage,
 * and `subject` to give later tokens to another principal.
 */
export async function startTokenServer({ clientId, clientSecret, lifeSeconds = 600, inForm = false }) {
  const state = { isDown: false, subject: clientId, tokens: [], forms: [] };

  function answer({ authorization = '' }, form) {
    if (state.isDown) return [503, {}];
    const given = inForm
      ? [form.client_id, form.client_secret]
      : atob(authorization.replace('Basic ', '')).split(':').map(decodeURIComponent);
    if (form.grant_type !== 'client_credentials') return [400, { error: 'unsupported_grant_type' }];
    if (given[0] !== clientId || given[1] !== clientSecret)
      return [401, { error: 'invalid_client', error_description: `No client has the secret ${given[1]}` }];
    const now = Date.now() / 1000;
    const claims = { sub: state.subject, iat: now - 1, exp: now + lifeSeconds, scope: form.scope };
    state.forms.push(form);
    state.tokens.push(`${part({ alg: 'none' })}.${part(claims)}.`);
    return [200, { access_token: state.tokens.at(-1), token_type: 'Bearer', expires_in: lifeSeconds }];
  }

  const server = createServer(async (request, response) => {
    const [status, json] = answer(
      request.headers,
      Object.fromEntries(new URLSearchParams(await text(request))),
    );
    response.writeHead(status).end(JSON.stringify(json));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}/token` });
}
