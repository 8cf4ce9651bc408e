import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { generate, parser } from 'mqtt-packet';
import { describe, expect, it } from 'vitest';
import { Frames } from '../../src/sources/feeds/mqtt/frames.js';
import { InFlight } from '../../src/sources/feeds/mqtt/in-flight.js';
import { matchesFilter } from '../../src/sources/feeds/mqtt/subscriber.js';
import { folderWith, jsonLines, start, until } from '../support/cli.js';
import { hasMosquitto, numbered, scriptedTcp, startJob, startMosquitto } from './support.js';

const schema = { id: 'long' };
const ready = (job) => job.until(() => job.notReady() === undefined && job.metric('geoweir_feed_up'));

describe.skipIf(!hasMosquitto)('mqtt against Mosquitto', () => {
  it('misses and repeats no message, though the job is killed again and again', async () => {
    const broker = await startMosquitto(['max_inflight_messages 10', 'log_type all']);
    const folder = folderWith({
      'job.yaml': {
        version: 1,
        name: 'killed',
        sources: { feed: { mqtt: { url: broker.url, topic: 'fleet/#', version: '3.1.1' }, schema } },
        pipelines: { all: { from: 'feed', to: 'out' } },
        sinks: { out: { file: 'out.jsonl' } },
        checkpoint: { every: '50 ms' },
      },
    });
    const run = () => start(['run', 'job.yaml'], { cwd: folder.path });
    const written = () =>
      existsSync(folder.at('out.jsonl')) ? folder.read('out.jsonl').split('\n').length - 1 : 0;
    let job = run();
    await until(() => broker.log.includes('Sending SUBACK'));
    for (let round = 0; round < 4; round++) {
      const publishing = broker.publish('fleet/a', numbered(400 * round, 400 * round + 400));
      await until(() => written() > 400 * round);
      job.child.kill('SIGKILL');
      await Promise.all([job.done, publishing]);
      job = run();
    }
    await broker.publish('fleet/a', numbered(1600, 1601));
    await until(() => folder.read('out.jsonl').includes('1600'));
    job.child.kill('SIGTERM');
    expect((await job.done).status).toBe(0);
    expect(jsonLines(folder.read('out.jsonl'))).toEqual(numbered(0, 1601));
  });

  it.each(['beforeAppend', 'afterAppend'])('gives each row once after a crash at %s', async (moment) => {
    const broker = await startMosquitto();
    const source = { mqtt: { url: broker.url, topic: 'a' }, schema };
    const crash = ({ rows }) => rows.length > 0 && Promise.reject(new Error('crash'));
    const first = await startJob(source, { [moment]: crash });
    await ready(first);
    await broker.publish('a', numbered(0, 50));
    await expect(first.done).rejects.toThrow('crash');
    await broker.publish('a', numbered(50, 60));
    const second = await startJob(source, { after: first });
    await second.until(() => second.rows.at(-1)?.id === 59);
    expect(second.rows).toEqual(numbered(0, 60));
  });

  it.each([
    ['3.1.1', 1, 100],
    ['3.1.1', 20, 2000],
    [5, 20, 2000],
  ])(
    'does not wait for the checkpoint interval with MQTT %s and an in-flight limit of %i',
    async (version, limit, count) => {
      const broker = await startMosquitto([`max_inflight_messages ${limit}`]);
      const job = await startJob(
        { mqtt: { url: broker.url, topic: 'a', version }, schema },
        { settings: { checkpoint: { every: '1 h' } } },
      );
      await ready(job);
      await broker.publish('a', numbered(0, count));
      await job.until(() => job.rows.length >= count);
      expect(job.rows).toEqual(numbered(0, count));
    },
  );

  it('finds the columns, names the topic, sets bad messages aside, and outlasts a restart of the broker', async () => {
    const broker = await startMosquitto();
    await broker.publish('tram/7', [{ id: 0, at: { lat: 60.2 } }], { retain: true });
    const job = await startJob({
      mqtt: { url: broker.url, topic: ['tram/+'], metadata: { topic: 'line', arrival: 'came' } },
    });
    await broker.publish('tram/9', ['{"id": ', Buffer.alloc(17 << 20, 'x'), { id: 1 }]);
    await job.until(() => job.rows.length === 2);
    await broker.stop();
    await job.until(() => /waiting for source feed/.test(job.notReady()));
    await broker.start();
    await broker.publish('tram/9', [{ id: 2 }]);
    await job.until(() => job.rows.at(-1).id === 2);
    expect(job.rows[0]).toEqual({ id: 0, at: { lat: 60.2 }, line: 'tram/7', came: expect.any(Date) });
    // A broker that has restarted may send a message again without saying so.
    expect([...new Set(job.rows.map(({ id, line }) => `${id} ${line}`))]).toEqual([
      '0 tram/7',
      '1 tram/9',
      '2 tram/9',
    ]);
    expect(job.dead[0].raw).toBe('{"id": ');
    expect(job.dead[1].reason).toBe('the message is over the limit of 16 MiB');
    expect(await job.metric('geoweir_feed_reconnects_total')).toBeGreaterThan(0);
  });

  it('stops at a refused sign-in, and does not show the password', async () => {
    const broker = await startMosquitto(['allow_anonymous false']);
    const job = await startJob({
      mqtt: { url: broker.url.replace('//', '//ann:hunter22@'), topic: 'a' },
      schema,
    });
    await expect(job.done).rejects.toThrow(`Cannot read ${broker.url}: it refuses the sign-in.`);
  });
});

describe('mqtt', () => {
  it('falls back to 3.1.1, connects again after a stall, and warns of a lost session', async () => {
    const versions = [];
    const broker = (payload) => (socket) => {
      const reader = parser();
      const send = (packet) => socket.write(generate(packet));
      socket.on('data', (chunk) => reader.parse(chunk));
      reader.on('packet', ({ cmd, protocolVersion, messageId }) => {
        if (cmd === 'connect') send({ cmd: 'connack', returnCode: Number(protocolVersion === 5) });
        if (cmd === 'connect') versions.push(protocolVersion);
        if (cmd !== 'subscribe') return;
        send({ cmd: 'suback', messageId, granted: [1] });
        send({ cmd: 'publish', topic: 'a', qos: 1, messageId: 1, payload });
      });
    };
    const port = await scriptedTcp(broker(), broker('{"id":0}'), broker('{"id":1}'));
    const job = await startJob({
      mqtt: { url: `mqtt://127.0.0.1:${port}`, topic: 'a', timeout: '2 s' },
      schema,
    });
    await job.until(() => job.rows.length === 2);
    expect([versions, job.rows]).toEqual([[5, 4, 4], numbered(0, 2)]);
    expect(job.log.join('\n')).toMatch(/silent for 2 s[^]*has not kept this job's session/);
  });

  it.each([
    ['a/+/c', 'a/b/c', true],
    ['a/+', 'a/b/c', false],
    ['a/#', 'a', true],
    ['/hfp/#', '/hfp/v2/x', true],
    ['$share/team/a/+', 'a/b', true],
    ['a/b', 'a/c', false],
  ])('the filter %s and the topic %s: %s', (filter, topic, matches) =>
    expect(matchesFilter(filter, topic)).toBe(matches),
  );

  it('cuts a stream into the same packets wherever its chunks end, and takes any bytes', () => {
    const framesOf = (bytes, size) => {
      const found = [];
      const frames = new Frames(200, (packet, isCut) => found.push(isCut ? 'cut' : packet));
      for (let at = 0; at < bytes.length; at += size) frames.add(bytes.subarray(at, at + size));
      return found;
    };
    const property = (lengths, size, noise) => {
      const packets = lengths.map((length) =>
        generate({ cmd: 'publish', topic: 'a', payload: Buffer.alloc(length) }),
      );
      expect(framesOf(Buffer.concat(packets), size)).toEqual(
        packets.map((packet, index) => (lengths[index] + 3 > 200 ? 'cut' : packet)),
      );
      try {
        framesOf(Buffer.from(noise), size);
      } catch (error) {
        expect(error.message).toBe('it does not speak MQTT');
      }
    };
    fc.assert(
      fc.property(
        fc.array(fc.nat(400)),
        fc.integer({ min: 1, max: 300 }),
        fc.uint8Array({ maxLength: 300 }),
        property,
      ),
      { seed: 1 },
    );
  });

  it('asks for few early checkpoints from a slow feed whose broker has no limit', () => {
    const inFlight = new InFlight();
    let early = 0;
    for (let nowMs = 0; nowMs < 600_000; nowMs += 200) {
      inFlight.arrived(nowMs);
      const isEarly = inFlight.dueInMs(nowMs) < 190;
      early += Number(isEarly);
      if (isEarly || nowMs % 10_000 === 0) inFlight.acknowledged(inFlight.count)(nowMs + 20);
    }
    expect(early).toBeGreaterThan(0);
    expect(early).toBeLessThan(20);
  });
});
