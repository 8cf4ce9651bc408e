import type { Value } from '../model/value.js';
import { cursorOf, numbersIn } from './chunks.js';
import type { Input, Records } from './format.js';
import { MAX_RECORD_BYTES, recordTooLarge } from './limits.js';
import { MessageBatcher } from './message-batcher.js';
import type { MessageReading } from './messages.js';

/** Reads a file that is one message. A cursor is the offset of its end. */
export async function* readWhole(
  input: Input,
  reading: MessageReading,
  cursor?: Value,
): AsyncGenerator<Records> {
  const [start] = cursor === undefined ? [0] : numbersIn(cursor, input.name);
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of input.bytes(start)) {
    if ((length += chunk.length) > MAX_RECORD_BYTES) throw recordTooLarge(input.name);
    chunks.push(Buffer.from(chunk));
  }
  if (length === 0) return;
  const batcher = new MessageBatcher(reading);
  batcher.add(Buffer.concat(chunks), 1);
  yield { ...batcher.finish(), cursor: cursorOf(start + length) };
}
