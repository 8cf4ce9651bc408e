// The ways in which a format reads messages, and the one for the formats that the scanning kernel can scan.
import { RowError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { RowPlan } from './cell-reader.js';
import type { MessageDecoder, Origin } from './format.js';
import type { Gatherer } from './gatherer.js';
import type { Kernel } from './kernel.js';
import { MAX_RECORD_BYTES, MIB } from './limits.js';
import type { Outcomes } from './listed-records.js';
import { decoderFor } from './text/encoding.js';
import type { TextSettings } from './text/settings.js';
import { VectorBuilder } from './vector-builder.js';

/** Leaves a message as the first record of a kernel. `scan` throws a `RowError` if it is not one. */
export interface MessageScanner {
  readonly kernel: Kernel;
  readonly plan: RowPlan;
  readonly scan: (bytes: Buffer, start: number, end: number) => void;
}

/**
 * What a format keeps between the messages of one partition, such as the first part of a message in several parts. It
 * is null when there is nothing. A value is replaced and never changed, and checkpoints store it with the position.
 */
export interface Held {
  value: Value;
}

/** Reads messages that may each hold several records, or none. It can serve any number of partitions in turn. */
export interface MessageConverter {
  /** Gives `into` each record, good or bad. A record's origin has the `line` of a message. */
  readonly convert: (message: Origin, into: Outcomes, held: Held) => void;
  /** At the end of the input, gives up what is held as bad records. */
  readonly flush?: (into: Outcomes, held: Held) => void;
}

/** Thrown by a gatherer's `add`, for a message that only its `convert` can read. */
export const SEVERAL_RECORDS = new Error('The message holds several records.');

/** Reads messages into vectors, as a `Gatherer` does records. Otherwise it is like a `MessageDecoder`. */
export interface MessageGatherer extends Pick<Gatherer, 'finish'> {
  readonly add: (bytes: Buffer, start: number, end: number, row: number) => void;
  /** Present if `add` may throw `SEVERAL_RECORDS`. It reads any message, but not between an `add` and its `finish`. */
  readonly convert?: MessageConverter['convert'];
}

/** `MessageBatcher` makes batches with any of these. */
export type MessageReading = MessageGatherer | MessageConverter | { readonly decode: MessageDecoder };

const READ_AHEAD_BYTES = 64 * 1024;

export function checkMessageSize(byteCount: number): void {
  if (byteCount > MAX_RECORD_BYTES)
    throw new RowError(`the message is over the limit of ${MAX_RECORD_BYTES / MIB} MiB`);
}

const isUtf8 = (encoding: string | undefined): boolean => new TextDecoder(encoding).encoding === 'utf-8';

/** Gives the function that checks the size of a text message, and returns it in UTF-8. */
export function inUtf8Message(encoding: string | undefined): (bytes: Buffer) => Buffer {
  const toText = encoding === undefined || isUtf8(encoding) ? undefined : decoderFor(encoding);
  return (bytes) => {
    checkMessageSize(bytes.length);
    return toText ? Buffer.from(toText(bytes)) : bytes;
  };
}

/** Has a `RowError` that `convert` throws make a bad record of the whole message. */
export function refusingWhole(convert: MessageConverter['convert']): MessageConverter['convert'] {
  return (message, into, held) => {
    try {
      convert(message, into, held);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      into.add(message, error);
    }
  };
}

/**
 * Gives the function that puts a message into the kernel and returns where it starts there. One copy serves the
 * messages that follow in the same buffer, which costs far less than a copy for each.
 */
export function loaderFor(kernel: Kernel): (bytes: Buffer, start: number, end: number) => number {
  let loaded: Buffer | undefined;
  let readTo = 0;
  let loadedTo = 0;
  let shift = 0;
  return (bytes, start, end) => {
    if (bytes !== loaded || start < readTo || end > loadedTo) {
      checkMessageSize(end - start);
      // Reading ahead pays only once a buffer has shown that it holds more than one message.
      loadedTo = bytes === loaded ? Math.min(bytes.length, end + READ_AHEAD_BYTES) : end;
      loaded = bytes;
      kernel.restart(0, 1);
      kernel.append(bytes.subarray(start, loadedTo));
      shift = kernel.start - start;
    }
    readTo = end;
    return start + shift;
  };
}

/** Has a scanner take messages in another encoding than UTF-8. */
function transcoding({ scan }: MessageScanner, encoding: string | undefined): MessageScanner['scan'] {
  if (isUtf8(encoding)) return scan;
  const toUtf8 = inUtf8Message(encoding);
  return (bytes, start, end) => {
    const utf8 = toUtf8(bytes.subarray(start, end));
    scan(utf8, 0, utf8.length);
  };
}

export function openScanned(scanner: MessageScanner, { encoding }: TextSettings): MessageGatherer {
  const { kernel, plan } = scanner;
  const scan = transcoding(scanner, encoding);
  const builder = new VectorBuilder(kernel, plan);
  return {
    add(bytes, start, end, row) {
      scan(bytes, start, end);
      builder.add(kernel.firstHead, row);
    },
    finish: (length) => builder.finish(length),
  };
}
