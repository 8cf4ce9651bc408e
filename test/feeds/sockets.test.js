import { createServer } from 'node:http';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { LineSplitter } from '../../src/sources/feeds/line-splitter.js';
import { MAX_BUFFERED_BYTES } from '../../src/sources/feeds/receiver.js';
import { plan } from '../support/run-topology.js';
import { listening, numbered, scriptedHttp, scriptedTcp, startJob } from './support.js';

const schema = { id: 'long' };
const host = '127.0.0.1';

async function scriptedWebSocket(steps, options = {}) {
  const server = createServer();
  let count = 0;
  new WebSocketServer({ server, ...options }).on('connection', (socket, request) =>
    steps[count++]?.(
      socket.on('error', () => {}),
      request,
    ),
  );
  return `ws://${host}:${await listening(server)}`;
}

describe('tcp', () => {
  it('warns of a key that its first messages lacked', async () => {
    let server;
    const port = await scriptedTcp((socket) => (server = socket).write('{"id":0}\n'));
    const job = await startJob({ tcp: { host, port } });
    server.write('{"id":1,"knots":4}\n[{"id":2,"knots":5,"course":90}]\n');
    await job.until(() => job.rows.length === 3);
    expect(job.log.flatMap((line) => /the key "(\w+)" is not in the first/.exec(line)?.[1] ?? [])).toEqual([
      'knots',
      'course',
    ]);
  });

  it('says where the records are, if `records` is wrong', async () => {
    const message = '{"data":{"ships":[{"id":0}]}}\n';
    const port = await scriptedTcp((socket) => socket.write(message.repeat(1000)));
    await expect(startJob({ tcp: { host, port }, format: { records: 'ships' } })).rejects.toThrow(
      '`data.ships`',
    );
  });

  it('goes on after a drop, a stall and a line that is too long', async () => {
    let greeting;
    const port = await scriptedTcp(
      (socket) =>
        socket.once(
          'data',
          (bytes) => ((greeting = String(bytes)), socket.end('{"id":0}\r\n\n{"id":1}\n{"id":2')),
        ),
      () => {},
      (socket) => socket.write(`${'x'.repeat(17 << 20)}\n{"id":2}\n`),
    );
    const job = await startJob({ tcp: { host, port, send: 'hello', timeout: '2 s' }, schema });
    await job.until(() => job.rows.length === 3);
    expect([greeting, job.rows]).toEqual(['hello\r\n', numbered(0, 3)]);
    expect(job.dead.map(({ reason, raw, line }) => [line, reason, raw.slice(0, 8)])).toEqual([
      [3, 'the connection ended before the line did', '{"id":2'],
      [4, 'the line is over the limit of 16 MiB', 'xxxxxxxx'],
    ]);
  });

  it('joins the parts of an AIS message across a restart, and gives it the time of arrival', async () => {
    const parts = [
      '!AIVDM,2,1,1,A,55?MbV02;H;s<HtKR20EHE:0@T4@Dn2222222216L961O5Gf0NSQEp6ClRp8,0*1C\r\n' +
        '!AIVDM,1,1,,A,13RlIW?04F1beOVEFLB9bRvH0L0L,0*6C\r\n',
      '!AIVDM,2,2,1,A,88888888880,2*25\r\n',
    ];
    const port = await scriptedTcp(...parts.map((part) => (socket) => socket.write(part)));
    const source = {
      tcp: { host, port, metadata: { arrival: 'came' } },
      format: 'nmea',
      time: { field: 'came' },
    };
    const first = await startJob(source);
    await first.until(() => first.rows.length > 0);
    await first.stop();
    const second = await startJob(source, { after: first });
    await second.until(() => second.rows.length > 1);
    expect(second.rows).toMatchObject([{ mmsi: 237836700 }, { mmsi: 351759000, came: expect.any(Date) }]);
  });

  it('stops reading while the job is held up, and loses nothing', async () => {
    const line = `{"id":1,"padding":"${'x'.repeat(100_000)}"}\n`;
    let server;
    const port = await scriptedTcp((socket) => (server = socket).write('{"id":0}\n'));
    let release;
    let isHeld = false;
    const held = new Promise((resolve) => (release = resolve));
    const job = await startJob(
      { tcp: { host, port }, schema },
      { afterAppend: ({ rows }) => (isHeld = rows.length > 0) && held },
    );
    onTestFinished(release);
    await job.until(() => isHeld);
    for (let count = 0; count < 400; count++) server.write(line);
    await job.until(async () => (await job.metric('geoweir_feed_buffered_bytes')) >= MAX_BUFFERED_BYTES);
    for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
    expect(await job.metric('geoweir_feed_buffered_bytes')).toBeLessThan(MAX_BUFFERED_BYTES + (1 << 20));
    release();
    await job.until(() => job.rows.length === 401);
  });

  it('cuts lines alike wherever chunks end', () => {
    const property = (characters, size) => {
      const text = characters.join('');
      const found = [];
      const splitter = new LineSplitter(({ bytes, fault }) => found.push(fault ? 'bad' : String(bytes)), 5);
      for (let at = 0; at < text.length; at += size) splitter.add(Buffer.from(text.slice(at, at + size)));
      splitter.end();
      const lines = text.split('\n');
      const expected = lines.map((line, index) =>
        line.length > 5 || (line && index === lines.length - 1) ? 'bad' : line.replace(/\r$/, ''),
      );
      expect(found).toEqual(expected.filter(Boolean));
    };
    fc.assert(
      fc.property(
        fc.array(fc.constantFrom(...'aab\r\n'), { size: 'medium' }),
        fc.integer({ min: 1, max: 9 }),
        property,
      ),
      { seed: 1 },
    );
  });
});

describe('websocket', () => {
  it('subscribes on each connection, finds columns past a greeting, and keeps the key out of the log', async () => {
    const heard = [];
    const step = (act) => (socket, request) =>
      socket.once('message', (bytes) => (heard.push([request.headers['x-key'], String(bytes)]), act(socket)));
    const url = await scriptedWebSocket([
      step((socket) => {
        socket.send('{"status":"ok"}');
        socket.send(JSON.stringify({ ships: numbered(0, 2) }, null, 2));
        socket.close(1008, 'key-123456 has expired');
      }),
      step((socket) => socket.send(Buffer.alloc(17 << 20))),
      step((socket) => socket.send(JSON.stringify({ ships: numbered(2, 3) }))),
    ]);
    const job = await startJob({
      websocket: { url, send: { key: 'key-123456' }, headers: { 'x-key': 'k' } },
      format: { records: 'ships' },
    });
    await job.until(() => job.rows.length === 3);
    expect(job.rows).toEqual(numbered(0, 3));
    expect(heard).toEqual(Array(3).fill(['k', '{"key":"key-123456"}']));
    expect(job.dead.at(-1).reason).toBe('the message is over the limit of 16 MiB');
    expect(job.log.join('\n')).toContain('it closed the connection (1008 *** has expired)');
  });

  it('connects again when pings go unanswered', async () => {
    const url = await scriptedWebSocket([() => {}, (socket) => socket.send('{"id":0}')], { autoPong: false });
    const job = await startJob({ websocket: { url, timeout: '2 s' }, schema });
    await job.until(() => job.rows.length === 1);
    expect(job.log.join('\n')).toContain('silent for 2 s');
  });

  it('waits out a busy server, and stops at one that refuses', async () => {
    const { url } = await scriptedHttp(
      (response) => response.writeHead(503).end(),
      (response) => response.writeHead(401).end(),
    );
    const job = await startJob({ websocket: { url: url.replace('http', 'ws') }, schema });
    await expect(job.done).rejects.toThrow('it answers HTTP 401, and opens no WebSocket');
  });
});

it.each([
  [{ tcp: { host, port: 1 }, format: 'gtfs-rt' }, 'gtfs-rt is not text'],
  [{ tcp: { host, port: 1 }, format: 'csv' }, 'Messages have no header'],
  [{ mqtt: { url: `http://${host}`, topic: 'a' } }, 'must be a URL that starts `mqtt://`'],
  [{ mqtt: { url: `mqtt://${host}`, topic: 'a/#/b' } }, '`#` only as the whole last one'],
  [{ websocket: { url: `ws://${host}`, ssl: {} } }, 'needs a `url` that starts `wss://`'],
  [{ file: `http://${host}/a.csv`, follow: true }, 'Poll it with `http'],
])('refuses %j before the run', async (feed, message) => {
  const topology = {
    sources: { feed },
    pipelines: { all: { from: 'feed', to: 'out' } },
    sinks: { out: { stdout: {} } },
  };
  await expect(plan(topology, '/', { offline: true })).rejects.toThrow(message);
});
