import { crc32 } from 'node:zlib';
import type { Exchange } from '../../operators/step.js';
import { foreignRecord } from '../../state/topic-log.js';

/**
 * A record of a shuffle topic. Its value is a block of rows, as `ValueWriter` writes them, or a fragment of one.
 * Its key, big-endian, is a stored format:
 *
 *     0  version (1)    1  1 if the block goes on in the sender's next record (1)    2  input (2)
 *     4  sender (4)     8  shape (4)    12  watermark (8, a double)    20  idle for, in milliseconds (8, a double)
 */
export interface BlockKey {
  readonly continues: boolean;
  /** Which of the step's inputs the rows belong to. */
  readonly input: number;
  /** The partition number of the task that sent them. */
  readonly sender: number;
  readonly shape: number;
  /** The sender's, after these rows. */
  readonly watermark: number;
  /** For how long from the record's timestamp the sender counts as idle. Zero if it is active. */
  readonly idleForMs: number;
}

const VERSION = 1;
const KEY_BYTES = 28;

/** Changes when the rows of an exchange change their columns. */
export function shapeOf({ schema }: Exchange): number {
  return crc32(JSON.stringify(schema.columns.map(({ name, type, alias }) => [name, type, alias])));
}

export function encodeBlockKey(block: BlockKey): Buffer {
  const key = Buffer.allocUnsafe(KEY_BYTES);
  key.writeUInt8(VERSION, 0);
  key.writeUInt8(Number(block.continues), 1);
  key.writeUInt16BE(block.input, 2);
  key.writeUInt32BE(block.sender, 4);
  key.writeUInt32BE(block.shape, 8);
  key.writeDoubleBE(block.watermark, 12);
  key.writeDoubleBE(block.idleForMs, 20);
  return key;
}

export function decodeBlockKey(key: Buffer | null, topic: string): BlockKey {
  if (key?.length !== KEY_BYTES || key[0] !== VERSION) throw foreignRecord(topic);
  return {
    continues: key[1] === 1,
    input: key.readUInt16BE(2),
    sender: key.readUInt32BE(4),
    shape: key.readUInt32BE(8),
    watermark: key.readDoubleBE(12),
    idleForMs: key.readDoubleBE(20),
  };
}
