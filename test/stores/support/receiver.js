import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * A webhook on loopback, until the test ends. `answer` may give `[status, headers, body]` for a request; by default
 * each is accepted. `halt` closes the port until `resume`.
 */
export async function startReceiver(answer = () => undefined) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const seen = { path: request.url, headers: request.headers, body, atMs: performance.now() };
    const [status, headers, reply] = (await answer(seen, requests)) ?? [204];
    requests.push({ ...seen, status });
    response.writeHead(status, headers).end(reply);
  });
  const listen = (port) => once(server.listen(port, '127.0.0.1'), 'listening');
  const halt = () => void server.close().closeAllConnections();
  await listen(0);
  const { port } = server.address();
  onTestFinished(halt);
  return {
    url: `http://127.0.0.1:${port}`,
    requests,
    halt,
    resume: () => listen(port),
    /** The bodies that were accepted at a path, once for each idempotency key. */
    bodies(path) {
      const accepted = requests.filter((each) => each.status < 300 && each.path === path);
      return [...new Map(accepted.map(({ headers, body }) => [headers['idempotency-key'], body])).values()];
    },
  };
}
