import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const split = (subject) =>
  /^(:\.[^:]+:)?(.*)$/
    .exec(subject)
    .slice(1)
    .map((part) => part ?? '');

/**
 * A stand-in for the calls of a Confluent schema registry that Geoweir makes. Each context numbers its schemas from 1.
 * Set `isDown` for an outage, `isDeleted` on a schema for a soft delete, and `conflict` to find all new ones incompatible.
 * With `noGuids` it is a registry from before GUIDs, and gives that as the body of its 404.
 */
export async function startRegistry({ password } = {}) {
  const registry = {
    isDown: false,
    conflict: undefined,
    noGuids: undefined,
    schemas: [],
    /** A `schema` that is a string is stored as it is. */
    add(subject, schema, references = [], schemaType = undefined) {
      const [context] = split(subject);
      const version = 1 + registry.schemas.filter((each) => each.subject === subject).length;
      const id = 1 + registry.schemas.filter((each) => split(each.subject)[0] === context).length;
      const stored = typeof schema === 'string' ? schema : JSON.stringify(schema);
      registry.schemas.push({
        subject,
        version,
        id,
        guid: randomUUID(),
        schema: stored,
        references,
        schemaType,
      });
      return id;
    },
  };

  /** As Confluent's does: under the subject, else under that name in any context, else anywhere in the context asked. */
  function byId(id, subject) {
    const [context, name] = split(subject);
    const numbered = registry.schemas.filter((each) => each.id === id);
    return (
      numbered.find((each) => each.subject === subject) ??
      numbered.find((each) => context === '' && split(each.subject)[1] === name) ??
      numbered.find((each) => split(each.subject)[0] === context)
    );
  }

  function find([root, name, part, version], query, body) {
    const { schemas } = registry;
    if (root === 'schemas' && name === 'guids') return schemas.find(({ guid }) => guid === part);
    if (root === 'schemas') return byId(Number(part), query.get('subject') ?? '');
    if (root === 'compatibility') {
      const verdict = { is_compatible: !registry.conflict, messages: [registry.conflict ?? ''] };
      return schemas.some(({ subject }) => subject === part) && verdict;
    }
    if (name === undefined) {
      const subjects = new Set(schemas.map(({ subject }) => subject));
      return [...subjects].filter((subject) => subject.startsWith(query.get('subjectPrefix')));
    }
    if (body && part === 'versions')
      return { id: registry.add(name, body.schema, body.references, body.schemaType) };
    return schemas.findLast((each) => {
      const matches = body
        ? each.schema === body.schema
        : version === 'latest' || each.version === Number(version);
      return each.subject === name && matches && (!each.isDeleted || query.get('deleted') === 'true');
    });
  }

  function answer({ url, headers }, body) {
    if (registry.isDown) return [503, 'Service Unavailable'];
    if (password && headers.authorization !== `Basic ${btoa(`app:${password}`)}`)
      return [401, { error_code: 401, message: 'Unauthorized' }];
    const { pathname, searchParams } = new URL(url, 'http://registry');
    if (registry.noGuids && pathname.startsWith('/schemas/guids/')) return [404, registry.noGuids];
    const found = find(pathname.split('/').slice(1).map(decodeURIComponent), searchParams, body);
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
