// What a live source implements. The rest, from reconnecting to decoding, is shared by all of them.
import { MIB } from '../../formats/limits.js';
import type { Value } from '../../model/value.js';

/** The size of one MQTT or WebSocket message, or of one line from a socket. */
export const MAX_MESSAGE_BYTES = 16 * MIB;

/** How much of a message that is over its limit goes into its dead letter. */
export const EXCERPT_BYTES = 64 * 1024;

export const overLimit = (what: string, limitBytes: number): string =>
  `the ${what} is over the limit of ${limitBytes / MIB} MiB`;

export interface Message {
  readonly bytes: Buffer;
  readonly topic?: string;
  /** Why it is a dead letter, whatever its bytes say. */
  readonly fault?: string;
  /** Called when the job takes it, in order and after `resume`. Returns false if it is to give no rows, as a repeat. */
  readonly take?: () => boolean;
}

/** What one connection reports to. */
export interface Link {
  /** Aborts when the connection is to end. */
  readonly signal: AbortSignal;
  /** Says that the server has accepted the connection. */
  opened(): void;
  deliver(message: Message): void;
  /** While the buffer is full, gives a promise of room. Nothing more should be read until it resolves. */
  room(): Promise<void> | undefined;
}

/** One reading of a feed, over any number of connections. Its sockets and timers must not keep the process alive. */
export interface Protocol {
  /**
   * Makes one connection, and delivers its messages until the signal aborts. Rejects with `Unavailable` if the server
   * is down or has gone, and with any other error if it refuses.
   */
  connect(link: Link): Promise<void>;
  /** The longest pause between two tries, if it is to be more than the usual one. */
  readonly maxBackOffMs?: number;
  /** What a checkpoint is to hold about the messages taken so far. */
  save?(): Value;
  resume?(saved: Value): void;
  /** Gives the function to call once a checkpoint holds all the messages taken so far. */
  acknowledger?(): () => void;
  /** How soon a checkpoint is needed, if nothing more arrives. */
  dueInMs?(): number;
}

export interface Feed {
  readonly kind: 'http' | 'mqtt' | 'websocket' | 'tcp';
  /** For messages and dead letters. Holds no secret. */
  readonly name: string;
  /** Whether each message is read as a file is, with any header, archive or compression. */
  readonly sendsFiles?: boolean;
  /** The names of the columns for what is known of a message beside its content. */
  readonly metadata: { readonly arrival?: string; readonly topic?: string };
  /** With `isProbe`, it must leave nothing behind on the server, and disturb no running job. */
  open(isProbe: boolean): Promise<Protocol>;
}
