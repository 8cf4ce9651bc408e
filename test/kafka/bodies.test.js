import { PassThrough } from 'node:stream';
import { expect, it } from 'vitest';
import { Bodies } from '../../src/kafka/bodies.js';
import { WireWriter } from '../../src/kafka/wire.js';

function framed(...parts) {
  const request = Buffer.concat([Buffer.alloc(4), ...parts]);
  request.writeInt32BE(request.length - 4);
  return request;
}

it('each body takes the place of its own ticket, and other requests pass as they are', () => {
  const bodies = new Bodies();
  const socket = bodies.writingTo(new PassThrough({ highWaterMark: 1 << 20 }));
  const [header, records] = [Buffer.from('header'), Buffer.alloc(100_000, 7)];
  const large = new WireWriter().int16(1).bytes(records).int8(2).finish();
  expect(large).toContain(records);
  const small = new WireWriter().string('topic').finish();
  const [first, second] = [large, small].map((body) => bodies.ticketFor(body));
  const others = [framed(), framed(Buffer.alloc(100, 1))];

  for (const request of [framed(header, second), ...others, framed(header, first)])
    socket.write(request, 'binary');
  const sizes = Buffer.from([0, 1, 0, 1, 0x86, 0xa0]);
  const expected = [
    framed(header, Buffer.from('\0\x05topic')),
    ...others,
    framed(header, sizes, records, Buffer.of(2)),
  ];
  expect(socket.read().equals(Buffer.concat(expected))).toBe(true);
});
