import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A stand-in for the few calls of a Confluent schema registry that Geoweir makes. Set `isDown` for an outage. */
export async function startRegistry({ password } = {}) {
  const registry = {
    isDown: false,
    schemas: [],
    add(subject, schema, references = []) {
      const version = 1 + registry.schemas.filter((each) => each.subject === subject).length;
      const id = registry.schemas.length + 1;
      registry.schemas.push({ subject, version, id, schema: JSON.stringify(schema), references });
      return id;
    },
  };

  function answer({ url, method, headers }, body) {
    if (registry.isDown) return [503, 'Service Unavailable'];
    if (password && headers.authorization !== `Basic ${btoa(`app:${password}`)}`)
      return [401, { error_code: 401, message: 'Unauthorized' }];
    const [, root, name, part, version] = url.split('/').map(decodeURIComponent);
    if (method === 'POST' && part === 'versions')
      return [200, { id: registry.add(name, JSON.parse(body.schema)) }];
    const found = registry.schemas.findLast((each) => {
      if (root === 'schemas') return each.id === Number(part);
      const matches = body
        ? each.schema === body.schema
        : version === 'latest' || each.version === Number(version);
      return each.subject === name && matches;
    });
    return found ? [200, found] : [404, { error_code: 40403, message: 'Schema not found' }];
  }

  const server = createServer(async (request, response) => {
    const body = await text(request);
    const [status, json] = answer(request, body && JSON.parse(body));
    response.writeHead(status).end(JSON.stringify(json));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  return Object.assign(registry, { url: `http://127.0.0.1:${server.address().port}` });
}
