// Cuts files and messages into lines, for the formats that have a record on each.
import { BATCH_ROWS } from '../../model/stream.js';
import { isList, type Value } from '../../model/value.js';
import { asBuffer } from '../as-buffer.js';
import { cursorOf, numbersIn } from '../chunks.js';
import type { Records, Sample } from '../format.js';
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js';
import { RecordList } from '../listed-records.js';
import { inUtf8Message, refusingWhole, type Held, type MessageConverter } from '../messages.js';
import { textStart } from '../text/encoding.js';

const LINE_FEED = 10;
const RETURN = 13;

const withoutReturn = (line: Buffer): Buffer =>
  line[line.length - 1] === RETURN ? line.subarray(0, -1) : line;

/** Reads messages by a converter that takes one line at a time. */
export function byLine({ convert, flush }: MessageConverter, encoding: string | undefined): MessageConverter {
  const toUtf8 = inUtf8Message(encoding);
  return {
    flush,
    convert: refusingWhole(({ line, raw }, into, held) => {
      const bytes = toUtf8(asBuffer(raw));
      let start = textStart(bytes);
      do {
        const found = bytes.indexOf(LINE_FEED, start);
        const end = found < 0 ? bytes.length : found;
        convert({ line, raw: withoutReturn(bytes.subarray(start, end)) }, into, held);
        start = end + 1;
      } while (start < bytes.length);
    }),
  };
}

/** Reads a file by such a converter. A cursor is an offset and its line, in an outer list with anything that is held. */
export async function* readLines(
  { input, bytes: head }: Sample,
  { convert, flush }: MessageConverter,
  cursor: Value | undefined,
): AsyncGenerator<Records> {
  const from = cursor ?? cursorOf(textStart(head), 1);
  const [place, saved = null] = isList(from) && isList(from[0]) ? from : [from];
  let [offset, line] = numbersIn(place, input.name);
  const held: Held = { value: saved };
  let list = new RecordList();
  let tombstones = 0;
  const take = (bytes: Buffer, breakLength: number): void => {
    const [{ size }, { value }] = [list, held];
    convert({ line: line++, raw: withoutReturn(bytes) }, list, held);
    if (list.size === size && held.value === value) tombstones++;
    offset += bytes.length + breakLength;
  };
  const finish = (): Records => {
    const past = cursorOf(offset, line);
    const records = { ...list.records(held.value === null ? past : [past, held.value]), tombstones };
    list = new RecordList();
    tombstones = 0;
    return records;
  };

  let begun: Buffer[] = [];
  let begunBytes = 0;
  for await (const chunk of input.bytes(offset)) {
    // The input uses its buffer again, and the records keep views of their lines.
    const bytes = Buffer.from(chunk);
    let start = 0;
    for (let end = bytes.indexOf(LINE_FEED); end >= 0; end = bytes.indexOf(LINE_FEED, start)) {
      const rest = bytes.subarray(start, end);
      take(begun.length === 0 ? rest : Buffer.concat([...begun, rest]), 1);
      if (begun.length > 0) [begun, begunBytes] = [[], 0];
      start = end + 1;
      if (list.size >= BATCH_ROWS) yield finish();
    }
    if (start > 0) yield finish();
    if (start < bytes.length) begun.push(bytes.subarray(start));
    begunBytes += bytes.length - start;
    if (begunBytes > MAX_RECORD_BYTES) throw recordTooLarge(`${input.name}:${line}`);
  }
  if (begunBytes > 0) take(Buffer.concat(begun), 0);
  flush?.(list, held);
  if (list.size + tombstones > 0) yield finish();
}
