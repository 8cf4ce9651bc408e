// Reads Protobuf by the user's `.proto` file, from messages or from a file.
import { at, SpecError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import { cursorOf, numbersIn } from '../chunks.js';
import { withDeclared } from '../columns.js';
import type { MessageLayout, MessageOptions } from '../format-kind.js';
import type { Input, Layout, ReadOptions, Records } from '../format.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import { MessageBatcher } from '../message-batcher.js';
import type { MessageReading } from '../messages.js';
import { schemaIdLength } from '../schema-ids.js';
import { readWhole } from '../whole-file.js';
import { columnsOf } from './columns.js';
import { ProtobufGatherer } from './gatherer.js';
import { indexedAdder, refusing } from './message-codec.js';
import { readSchema } from './schema.js';
import type { ProtobufSettings } from './settings.js';

export function protobufMessageLayout(settings: ProtobufSettings, options: MessageOptions): MessageLayout {
  const { proto } = settings;
  if (proto === undefined)
    throw new SpecError(
      'Protobuf needs its schema, as in `format: { type: protobuf, proto: trip.proto }`. A topic can have it from a top-level `kafka.schemaRegistry`.',
      ['format'],
    );
  const schema = at(['format'], () => readSchema(proto, settings, options.folderOf));
  const message = at(['format'], () => schema.choose(settings.message));
  return {
    columns: withDeclared(
      `\`${message.name}\``,
      columnsOf(message),
      { declared: options.declared },
      'refuse',
    ),
    open(selection) {
      const gatherer = new ProtobufGatherer(selection, options.zone);
      const add = gatherer.adderOf(message);
      const addFramed = indexedAdder(schema, (type) =>
        type === undefined || type === message
          ? add
          : refusing(`the record says that it is a \`${type.name}\`, and not a \`${message.name}\``),
      );
      return {
        // No message starts with either byte that a schema id does.
        add(bytes, start, end, row) {
          const idBytes = schemaIdLength(bytes, start, end);
          if (idBytes === 0) add(bytes, start, end, row);
          else addFramed(bytes, start + idBytes, end, row, null);
        },
        finish: gatherer.finish,
      };
    },
  };
}

const MAX_LENGTH_BYTES = 5;

/** Reads messages that each follow their length. A cursor is an offset, and how many messages lie before it. */
async function* readDelimited(
  input: Input,
  reading: MessageReading,
  cursor?: Value,
): AsyncGenerator<Records> {
  const [start, before] = cursor === undefined ? [0, 0] : numbersIn(cursor, input.name);
  const batcher = new MessageBatcher(reading);
  let [offset, count] = [start, before];
  const finish = (): Records => ({ ...batcher.finish(), cursor: cursorOf(offset, count) });
  let begun: Buffer[] = [];
  let [begunBytes, neededBytes] = [0, 0];
  for await (const chunk of input.bytes(start)) {
    begun.push(Buffer.from(chunk));
    if ((begunBytes += chunk.length) < neededBytes) continue;
    let bytes = Buffer.concat(begun);
    const countBefore = count;
    for (;;) {
      const lengthBytes = 1 + bytes.subarray(0, MAX_LENGTH_BYTES).findIndex((byte) => byte < 0x80);
      const length = bytes.subarray(0, lengthBytes).reduceRight((sum, byte) => 128 * sum + (byte & 0x7f), 0);
      if (length > MAX_RECORD_BYTES || (lengthBytes === 0 && bytes.length >= MAX_LENGTH_BYTES))
        throw recordTooLarge(`${input.name}:${count + 1}`);
      neededBytes = lengthBytes + length;
      if (lengthBytes === 0 || neededBytes > bytes.length) break;
      batcher.add(bytes.subarray(lengthBytes, neededBytes), ++count);
      offset += neededBytes;
      bytes = bytes.subarray(neededBytes);
      if (batcher.isFull) yield finish();
    }
    if (count > countBefore) yield finish();
    [begun, begunBytes] = [[bytes], bytes.length];
  }
  if (begunBytes === 0) return;
  const cut = { line: ++count, raw: Buffer.concat(begun), reason: 'the file is cut off inside this message' };
  offset += begunBytes;
  yield { ...finish(), bad: [cut] };
}

export function protobufFileLayout(input: Input, settings: ProtobufSettings, options: ReadOptions): Layout {
  const layout = protobufMessageLayout(settings, options);
  return {
    description: 'Protobuf',
    columns: layout.columns,
    async *read(selection, cursor) {
      if (settings.delimited) {
        yield* readDelimited(input, layout.open(selection), cursor);
        return;
      }
      const advice =
        settings.delimited === undefined
          ? '. If each of many messages follows its length, set `delimited: true`'
          : '';
      for await (const records of readWhole(input, layout.open(selection), cursor))
        yield { ...records, bad: records.bad.map((bad) => ({ ...bad, reason: bad.reason + advice })) };
    },
  };
}
