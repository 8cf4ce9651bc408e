// Warnings from geometry code, which runs inside readers and expressions and so is not given a log.
import type { Log } from '../model/log.js';

/** Keeps input with ever new reference systems from flooding the log. */
const MAX_NOTICES = 100;

let log: Pick<Log, 'warn'> = { warn: (message) => process.emitWarning(message) };
const given = new Set<string>();

/** Sets this thread's log for notices. Until then, they are process warnings. */
export function logNoticesTo(target: Pick<Log, 'warn'>): void {
  log = target;
  given.clear();
}

/** Warns once for each `key`. The message must not quote a row's values, which a visibility label may hide. */
export function notice(message: string, key = message): void {
  if (given.has(key) || given.size >= MAX_NOTICES) return;
  given.add(key);
  log.warn(message);
}
