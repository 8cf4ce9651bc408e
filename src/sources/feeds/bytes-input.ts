import type { Input } from '../../formats/format.js';
import { MIB } from '../../formats/limits.js';
import { skipping } from '../../formats/text/encoding.js';
import { PipeInput } from '../pipe-input.js';

/** Bytes in memory, plain or compressed, as an input that can be read any number of times. */
export function bytesInput(name: string, bytes: Uint8Array): Input {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < bytes.length; at += MIB) yield await Promise.resolve(bytes.subarray(at, at + MIB));
  }
  return { name, bytes: (offset) => skipping(new PipeInput(name, chunks()).bytes(0), offset) };
}
