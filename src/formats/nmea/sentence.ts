// The framing of NMEA 0183: a tag block, a sentence, and the checksum of each.
import { RowError } from '../../model/errors.js';

/** The standard allows 82 characters, and as many again for a tag block. Loggers add their own text. */
export const MAX_LINE_BYTES = 4096;

/** A count since 1970 that is over this is in milliseconds, as it would be after the year 5000 in seconds. */
const MAX_SECONDS = 1e11;

export interface Sentence {
  /** Who sent it, such as `AI` or `GP`. */
  readonly talker: string;
  /** Such as `VDM` or `RMC`. */
  readonly kind: string;
  readonly fields: readonly string[];
  /** When it was received, and by which station. */
  readonly time: number | undefined;
  readonly station: string | undefined;
  /** The id that a tag block gives to the lines of one message. */
  readonly group: string | undefined;
}

/** The text from `start` to the next `*`, and where its checksum ends. */
function checked(line: string, start: number, what: string): [text: string, end: number] {
  const star = line.indexOf('*', start);
  const written = star < 0 ? '' : line.slice(star + 1, star + 3);
  if (!/^[\dA-F]{2}$/i.test(written)) throw new RowError(`the ${what} has no checksum`);
  let sum = 0;
  for (let at = start; at < star; at++) sum ^= line.charCodeAt(at);
  if (sum !== parseInt(written, 16)) {
    const computed = sum.toString(16).toUpperCase().padStart(2, '0');
    throw new RowError(`the checksum of the ${what} is ${written}, but its text gives ${computed}`);
  }
  return [line.slice(start, star), star + 3];
}

function timeIn(count: string | undefined): number | undefined {
  if (count === undefined) return undefined;
  if (!/^\d{1,14}(?:\.\d+)?$/.test(count))
    throw new RowError(`the tag block's time ${JSON.stringify(count)} is not a count since 1970`);
  return Math.round(Number(count) * (Number(count) > MAX_SECONDS ? 1 : 1000));
}

/** Throws a `RowError` unless the line holds a sentence. A logger may have put text before it, or fields after it. */
export function sentenceIn(line: string): Sentence {
  let tags: Map<string, string> | undefined;
  let start = line.search(/[!$\\]/);
  while (line[start] === '\\') {
    const [block, end] = checked(line, start + 1, 'tag block');
    if (line[end] !== '\\') throw new RowError('the tag block is not closed');
    tags ??= new Map();
    for (const tag of block.split(','))
      tags.set(tag.slice(0, tag.indexOf(':')), tag.slice(tag.indexOf(':') + 1));
    start = end + 1;
  }
  if (line[start] !== '!' && line[start] !== '$')
    throw new RowError('the line is not an NMEA sentence, which starts with `!` or `$`');
  const [text, end] = checked(line, start + 1, 'sentence');
  const rest = line.slice(end);
  if (/[!$][A-Z]{5},/.test(rest)) throw new RowError('the line holds more than one sentence');
  const [address, ...fields] = text.split(',');
  // A maker's own sentence starts with P, and may end in any letters, as Garmin's PGRMC does.
  const split = address.startsWith('P') ? 1 : 2;
  return {
    talker: address.slice(0, split),
    kind: address.slice(split),
    fields,
    time: timeIn(tags?.get('c') ?? /,(\d{10}(?:\.\d+)?)\s*$/.exec(rest)?.[1]),
    station: tags?.get('s'),
    group: tags?.get('g')?.split('-').at(2),
  };
}
