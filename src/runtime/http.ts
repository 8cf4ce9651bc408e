import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import { collectDefaultMetrics } from 'prom-client';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';
import { storeOutage } from '../stores/outage.js';
import type { Services } from './services.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** prom-client gives these gauges names that Prometheus keeps for counters. */
const misnamed = [
  'nodejs_active_handles_total',
  'nodejs_active_requests_total',
  'nodejs_active_resources_total',
];

/** Serves `/metrics`, `/healthz` (the process answers) and `/readyz` (the job is moving). */
export async function serveHttp({ host, port }: Address, services: Services): Promise<Server> {
  const { registry } = services.metrics;
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  for (const name of misnamed) registry.removeSingleMetric(name);

  const server = createServer((request, response) => {
    const path = request.url?.split('?')[0];
    const { health } = services;
    const notReady = [storeOutage, ...health.checks].map((check) => check()).find(Boolean) ?? health.notReady;
    if (request.method !== 'GET' && request.method !== 'HEAD')
      answer(response.setHeader('allow', 'GET, HEAD'), 405, 'Use GET.');
    else if (path === '/healthz') answer(response, 200, 'ok');
    else if (path === '/readyz') answer(response, notReady === undefined ? 200 : 503, notReady ?? 'ready');
    else if (path !== '/metrics') answer(response, 404, 'Try /metrics, /healthz or /readyz.');
    else {
      registry.metrics().then(
        (text) => response.writeHead(200, { 'content-type': registry.contentType }).end(text),
        (error: unknown) => answer(response, 500, messageOf(error)),
      );
    }
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    const fault = codeOf(cause) === 'EADDRINUSE' ? 'the port is in use' : messageOf(cause);
    throw new GeoweirError('HTTP_FAILED', `Cannot serve on ${host}:${port}: ${fault}.`, { cause });
  }
  const bound = server.address();
  const shownPort = typeof bound === 'object' && bound ? bound.port : port;
  services.log.info(`Metrics are at http://${host.includes(':') ? `[${host}]` : host}:${shownPort}/metrics`);
  return server;
}

function answer(response: ServerResponse, status: number, text: string): void {
  response
    .writeHead(status, { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' })
    .end(`${text}\n`);
}
