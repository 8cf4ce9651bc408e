import fc from 'fast-check';
import { expect, it } from 'vitest';
import { frameReading, hold, letGo } from '../../src/kafka/frames.js';

function frameOf(size, fill) {
  const frame = Buffer.alloc(4 + size, `${fill} of many`);
  frame.writeUInt32BE(size);
  return frame;
}

/** Reads the bytes as a socket would, in reads of at most these lengths in turn, and gives what was passed on. */
function received(bytes, lengths) {
  const taken = [];
  const { buffer, callback } = frameReading((piece) => taken.push(piece));
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const room = buffer();
    const length = bytes.copy(room, 0, at, Math.min(bytes.length, at + lengths[turn % lengths.length]));
    at += length;
    callback(length, room);
  }
  return taken;
}

it('responses of any size arrive whole and in order, wherever the reads end', () => {
  const size = fc.oneof(fc.nat(20), fc.integer({ min: 65_500, max: 65_560 }), fc.nat(400_000));
  const lengths = fc.array(fc.oneof(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 200_000 })));
  const agrees = (sizes, cuts) => {
    const bytes = Buffer.concat(sizes.map(frameOf));
    expect(Buffer.concat(received(bytes, [...cuts, 70_000])).equals(bytes)).toBe(true);
  };
  fc.assert(fc.property(fc.array(size, { minLength: 1 }), lengths, agrees));
});

it('passes on at once the answer of something that is no broker', () => {
  const answer = Buffer.from('HTTP/1.1 400 Bad Request\r\n');
  expect(received(answer, [100])).toEqual([answer]);
});

it.each([70_000, 600_000, 1_200_000])('a response of %i bytes keeps at most twice as many alive', (size) => {
  const [large] = received(frameOf(8_000_000, 0), [1e6]);
  hold(large);
  letGo(large);
  expect(received(frameOf(size, 0), [50_000])[0].buffer.byteLength).toBeLessThanOrEqual(2 * size);
});

it('reads over a large response only when all who held it have let go', () => {
  const receive = (fill) => received(frameOf(800_000, fill), [50_000])[0];
  const first = receive(1);
  const parts = [first.subarray(4, 100), first.subarray(100)];
  parts.forEach(hold);
  letGo(parts[0]);
  expect(receive(2).buffer).not.toBe(first.buffer);
  expect(first.equals(frameOf(800_000, 1))).toBe(true);
  letGo(parts[1]);
  expect(receive(3).buffer).toBe(first.buffer);
});
