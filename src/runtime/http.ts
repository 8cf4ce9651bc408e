import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { collectDefaultMetrics } from 'prom-client';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';
import { pageOf } from '../sinks/map/page.js';
import type { Tiles } from '../sinks/map/view.js';
import type { Plan } from '../topology/plan.js';
import { checkAccess, isLoopback, Refusal, TOKEN_VARIABLE } from './live/access.js';
import { Api } from './live/api.js';
import { whyNotReady, type Services } from './services.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface HttpOptions extends Address {
  /** What a request for rows must show. */
  readonly token?: string;
  readonly tiles?: Tiles;
}

/** prom-client gives these gauges names that Prometheus keeps for counters. */
const misnamed = [
  'nodejs_active_handles_total',
  'nodejs_active_requests_total',
  'nodejs_active_resources_total',
];

/** An answer stays in memory until it has been read, so only so many may be under way, and for only so long. */
const MAX_OPEN_ANSWERS = 32;
const SILENCE_MS = 60_000;

/**
 * Serves the live page and its rows, `/metrics`, `/healthz` (the process answers) and `/readyz` (the job is
 * moving).
 */
export async function serveHttp(options: HttpOptions, plan: Plan, services: Services): Promise<Server> {
  const { token, tiles } = options;
  const { registry } = services.metrics;
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  for (const name of misnamed) registry.removeSingleMetric(name);
  const api = new Api(plan, services, tiles);
  let page: { readonly bytes: Buffer; readonly policy: string } | undefined;
  let openAnswers = 0;

  async function route(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method, url = '', headers } = request;
    const [path, query] = url.split(/\?(.*)/);
    if (method !== 'GET' && method !== 'HEAD')
      answer(response.setHeader('allow', 'GET, HEAD'), 405, 'Use GET.');
    else if (path === '/healthz') answer(response, 200, 'ok');
    else if (path === '/readyz') {
      const notReady = whyNotReady(services);
      answer(response, notReady === undefined ? 200 : 503, notReady ?? 'ready');
    } else if (path === '/metrics')
      send(response, registry.contentType, await (await services.metrics.ofAllThreads()).metrics());
    else if (path === '/') {
      const { bytes, policy } = (page ??= livePage(tiles));
      send(response.setHeader('content-security-policy', policy), 'text/html; charset=utf-8', bytes);
    } else if (path.startsWith('/api/')) {
      checkAccess(headers, token, boundTo(server).host);
      if (openAnswers >= MAX_OPEN_ANSWERS) throw new Refusal(503, 'Too many are watching.');
      openAnswers++;
      try {
        // A response that waits behind another on a lost connection never closes, but its request does.
        const closed = new Promise((resolve) => request.on('close', resolve));
        const json = await api.answer(path.slice('/api/'.length), new URLSearchParams(query));
        send(response, 'application/json', json);
        await closed;
      } finally {
        openAnswers--;
      }
    } else answer(response, 404, 'Try /, /metrics, /healthz or /readyz.');
  }

  const server = createServer((request, response) => {
    response.setHeader('x-content-type-options', 'nosniff').setHeader('cache-control', 'no-store');
    route(request, response).catch((error: unknown) => {
      const status = error instanceof Refusal ? error.status : 500;
      if (status === 401) response.setHeader('www-authenticate', 'Bearer');
      answer(response, status, messageOf(error));
    });
  }).setTimeout(SILENCE_MS);
  await listen(server, options);

  const { host, port } = boundTo(server);
  const origin = `http://${options.host.includes(':') ? `[${options.host}]` : options.host}:${port}`;
  services.watch.isOn = token !== undefined || isLoopback(host);
  services.log.info(`Metrics are at ${origin}/metrics`);
  services.log.info(
    services.watch.isOn
      ? `The live page is at ${origin}/`
      : `The live page is off: beyond loopback it needs ${TOKEN_VARIABLE} to be set.`,
  );
  return server;
}

function livePage(tiles: Tiles | undefined): { bytes: Buffer; policy: string } {
  const { html, policy } = pageOf(tiles);
  return { bytes: Buffer.from(html), policy: `${policy}; frame-ancestors 'none'` };
}

async function listen(server: Server, { host, port }: Address): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const fault = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
    throw new GeoweirError('HTTP_FAILED', `Cannot serve on ${host}:${port}: ${fault}.`, { cause });
  }
}

function boundTo(server: Server): Address {
  const bound = server.address();
  return typeof bound === 'object' && bound
    ? { host: bound.address, port: bound.port }
    : { host: '', port: 0 };
}

function send(response: ServerResponse, type: string, body: string | Buffer): void {
  response.writeHead(200, { 'content-type': type }).end(body);
}

function answer(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${text}\n`);
}
