// How the messages of a feed become records.
import type { Layout, Selection } from '../../formats/format.js';
import type { BatchedMessages } from '../../formats/message-batcher.js';
import type { Held } from '../../formats/messages.js';
import type { Arrived } from './receiver.js';

export interface Numbered extends Arrived {
  /** Counts the messages since the job began, from 1. */
  readonly number: number;
}

/** Takes at least one message. `messageOf` gives an index into them. */
export type Decode = (messages: readonly Numbered[]) => Promise<BatchedMessages>;

export interface Decoding extends Pick<Layout, 'columns' | 'otherColumns'> {
  /** The format, for `explain`, if it is known. */
  readonly name: string | undefined;
  open(selection: Selection, held: Held): Decode;
}

/** What to do about a key that a feed's first records lacked. Unlike a file's, a feed's `schema` has to be whole. */
export const DECLARE_ALL = 'add a `schema` that lists it and the other columns';
