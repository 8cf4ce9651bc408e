// A proxy on loopback that makes one real broker act like another kind. It shares no code with the client.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

export const apiKeys = {
  Produce: 0,
  Fetch: 1,
  ListOffsets: 2,
  Metadata: 3,
  FindCoordinator: 10,
  ApiVersions: 18,
  DeleteRecords: 21,
  InitProducerId: 22,
  OffsetForLeaderEpoch: 23,
  AddPartitionsToTxn: 24,
  EndTxn: 26,
};
const nameOf = (key) => Object.keys(apiKeys).find((name) => apiKeys[name] === key);

/** What services offer that stop where Kafka 1.0 did. */
export const oldVersions = { Metadata: [0, 5], Fetch: [0, 6], Produce: [0, 5], OffsetForLeaderEpoch: [0, 0] };

/** Reads fields in the classic encoding. */
export function fieldsIn(bytes, at = 0) {
  const pass = (count) => (at += count) - count;
  const fields = {
    pass,
    int16: () => bytes.readInt16BE(pass(2)),
    int32: () => bytes.readInt32BE(pass(4)),
    string: () => bytes.toString('utf8', pass(Math.max(0, fields.int16())), at),
    array: (item) => Array.from({ length: fields.int32() }, item),
  };
  return fields;
}

/** Calls `handle` with each frame of a socket, less its size, one at a time. */
function eachFrame(socket, handle) {
  let rest = Buffer.alloc(0);
  let last = Promise.resolve();
  socket.on('data', (chunk) => {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 4 && rest.length >= 4 + rest.readUInt32BE(0)) {
      const frame = rest.subarray(4, 4 + rest.readUInt32BE(0));
      rest = rest.subarray(4 + frame.length);
      last = last.then(() => handle(frame)).catch(() => socket.destroy());
    }
  });
}

function int32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

export function replaceBytes(bytes, from, to) {
  for (let at = bytes.indexOf(from); at >= 0; at = bytes.indexOf(from, at + 1)) to.copy(bytes, at);
}

/** Rewrites an answer to ApiVersions. A request that is `null` gets a key that nobody knows. */
function offerVersions(response, versions) {
  for (let at = 10, left = response.readInt32BE(6); left > 0; left--, at += 6) {
    const range = versions[nameOf(response.readInt16BE(at))];
    if (range === null) response.writeInt16BE(9999, at);
    range?.forEach((version, index) => response.writeInt16BE(version, at + 2 + 2 * index));
  }
}

/**
 * Stands in front of the one broker at `address` until the test ends. These can be changed at any time:
 *
 * - `versions`: by request, the lowest and highest version to offer, or null for none. Any other ends the connection.
 * - `before(request)` is awaited before a request is passed on. It has a `name`, a `version` and a `body`.
 * - `after(request, response)` can change the response, or give another. Both start with the correlation id.
 */
export async function startProxy(address, options = {}) {
  const [host, port] = address.split(':');
  const sockets = new Set();
  const proxy = { versions: {}, ...options, used: new Set() };
  const server = createServer((client) => {
    const broker = connect({ host, port: Number(port), noDelay: true });
    const waiting = [];
    for (const [socket, other] of [
      [client, broker],
      [broker, client],
    ]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => other.destroy());
    }
    eachFrame(client, async (frame) => {
      const header = fieldsIn(frame);
      const [name, version] = [nameOf(header.int16()), header.int16(), header.int32(), header.string()];
      const range = proxy.versions[name];
      if (range === null || version < range?.[0] || version > range?.[1]) throw new Error('unsupported');
      const request = { name, version, body: frame.subarray(header.pass(0)) };
      proxy.used.add(`${name} v${version}`);
      await proxy.before?.(request);
      waiting.push(request);
      broker.write(Buffer.concat([int32(frame.length), frame]));
    });
    eachFrame(broker, async (frame) => {
      const request = waiting.shift();
      if (request.name === 'ApiVersions') offerVersions(frame, proxy.versions);
      if (request.name === 'Metadata' || request.name === 'FindCoordinator') {
        const [from, to] = [port, server.address().port].map((each) =>
          Buffer.concat([Buffer.from(host), int32(each)]),
        );
        replaceBytes(frame, from, to);
      }
      const response = (await proxy.after?.(request, frame)) ?? frame;
      client.write(Buffer.concat([int32(response.length), response]));
    });
  });
  await once(
    server.listen(0, host).on('connection', (socket) => socket.setNoDelay()),
    'listening',
  );
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(proxy, { brokers: `${host}:${server.address().port}` });
}
