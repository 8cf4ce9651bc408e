import { expect, it } from 'vitest';
import { BatchBuilder, contentSize } from '../../src/kafka/batch-builder.js';
import { RecordCursor } from '../../src/kafka/record-cursor.js';

function cursorOver(values) {
  const builder = new BatchBuilder({ compression: 'none' }, 100);
  for (const value of values)
    builder.add(null, -1, value, value.length, [], contentSize(-1, value.length, []));
  const producer = { producerId: -1, producerEpoch: -1, baseSequence: -1, isTransactional: false };
  return new RecordCursor({ topic: 'trips', partition: 0 }, [builder.seal(producer, 0)], 0);
}

it('pauses after the bytes that it is allowed, and goes on with the next record', () => {
  const cursor = cursorOver(['a', 'b', 'c', 'd', 'e'].map((letter) => letter.repeat(1000)));
  const read = (bytes) => {
    cursor.allow(bytes);
    let letters = '';
    while (cursor.next()) letters += cursor.value().toString()[0];
    return [letters, cursor.pausedAt];
  };
  expect([read(1500), read(1), read(1e6)]).toEqual([
    ['ab', 2],
    ['c', 3],
    ['de', undefined],
  ]);
});
