// Joins the sentences of an AIS message that is too long for one.
import { RowError } from '../../model/errors.js';
import { isList, type Value } from '../../model/value.js';
import type { Origin } from '../format.js';
import { sentenceIn, type Sentence } from './sentence.js';

/** Parts follow one another closely, and ids come round again soon, so a longer wait would risk joining two ships. */
export const MAX_WAIT_LINES = 100;
const MAX_WAITING = 100;

/** A message that lacks its last parts: the line of its first, and the text of those that have come. */
export type Begun = readonly [line: number, text: string];

export function isBegun(value: Value): value is Begun {
  return isList(value) && typeof value[0] === 'number' && typeof value[1] === 'string';
}

export const originOf = ([line, text]: Begun): Origin => ({ line, raw: Buffer.from(text, 'latin1') });

const sentencesOf = ([, text]: Begun): Sentence[] => text.split('\n').map(sentenceIn);

/** Why a begun message is a bad record. */
export function unfinished(begun: Begun): RowError {
  const parts = sentencesOf(begun);
  return new RowError(
    `part ${parts.length + 1} of this AIS message of ${parts[0].fields[0]} parts did not come`,
  );
}

/** How many parts the message of a `VDM` or `VDO` sentence has, and which this is. */
export function numberingOf({ fields }: Sentence): [count: number, number: number] {
  if (
    fields.length < 6 ||
    !/^[1-9],[1-9],[0-5]?$/.test(`${fields[0]},${fields[1]},${fields[5]}`) ||
    fields[1] > fields[0]
  )
    throw new RowError(
      'the AIS sentence does not have the fields count, number, id, channel, payload and fill bits',
    );
  return [Number(fields[0]), Number(fields[1])];
}

/** A later part often has a shorter tag block than the first, or none. */
function isOfSame(first: Sentence, next: Sentence): boolean {
  return (
    first.kind === next.kind &&
    [0, 2, 3].every((field) => first.fields[field] === next.fields[field]) &&
    (next.station ?? first.station) === first.station &&
    (next.group ?? first.group) === first.group
  );
}

export interface Joined {
  readonly waiting: readonly Begun[];
  /** A message that this part has replaced or crowded out. */
  readonly dropped?: Begun;
  /** The message that this part has completed. */
  readonly whole?: { readonly origin: Origin; readonly parts: readonly Sentence[] };
}

/** Adds a part to the messages that wait. Throws a `RowError` if the parts before it are not among them. */
export function withPart(waiting: readonly Begun[], part: Sentence, line: number, text: string): Joined {
  const [count, number] = numberingOf(part);
  const index = waiting.findLastIndex((begun) => {
    const parts = sentencesOf(begun);
    return isOfSame(parts[0], part) && (number === 1 || parts.length === number - 1);
  });
  if (number === 1) {
    const dropped = waiting.at(index < 0 ? -MAX_WAITING : index);
    return { waiting: [...waiting.filter((begun) => begun !== dropped), [line, text]], dropped };
  }
  if (index < 0) throw new RowError(`part ${number} of an AIS message came without the part before it`);
  const longer: Begun = [waiting[index][0], `${waiting[index][1]}\n${text}`];
  if (number < count) return { waiting: waiting.with(index, longer) };
  const origin = { ...originOf(longer), line };
  return { waiting: waiting.toSpliced(index, 1), whole: { origin, parts: sentencesOf(longer) } };
}
