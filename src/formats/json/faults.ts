// Works out why the scanning kernel refused some JSON, for the reason of a dead letter.
import type { Kernel } from '../kernel.js';
import { MAX_JSON_DEPTH } from '../limits.js';

export const [LINE_FEED, RETURN, QUOTE, COMMA, COLON, SLASH, BACKSLASH] = Buffer.from('\n\r",:/\\');
export const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');

/**
 * Follows the brackets of JSON that may be malformed. `end` is the first comma or closing bracket that lies
 * outside them all, or -1. A string ends with its line at the latest.
 */
export function followBrackets(bytes: Buffer, start: number, limit: number): { end: number; depth: number } {
  let depth = 0;
  let inString = false;
  for (let at = start; at < limit; at++) {
    const byte = bytes[at];
    if (inString) {
      if (byte === BACKSLASH) at++;
      else if (byte === QUOTE || byte === LINE_FEED) inString = false;
    } else if (byte === QUOTE) inString = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++;
    else if (depth === 0 && at > start && (byte === COMMA || byte === CLOSE_ARRAY)) return { end: at, depth };
    else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) depth = Math.max(0, depth - 1);
  }
  return { end: -1, depth };
}

/** Why the kernel refused the text from `start` to `end` as a record. */
export function faultIn(kernel: Kernel, start: number, end: number): string {
  const { bytes } = kernel;
  const displaced = bytes[end];
  const after = kernel.exports.skipJson(start, end);
  bytes[end] = displaced;
  const from = (at: number): string => JSON.stringify(bytes.toString('utf8', at, Math.min(end, at + 20)));
  if (after > 0) {
    if (bytes.toString('latin1', after, end).trim() !== '')
      return `not valid JSON: ${from(after)} follows the value`;
    return bytes[start] === OPEN_OBJECT
      ? '`properties` must be an object'
      : `${from(start)} is not a JSON object`;
  }
  if (-after >= end) return 'not valid JSON: it is cut off';
  if (followBrackets(bytes, start, -after).depth >= MAX_JSON_DEPTH)
    return `JSON nests deeper than the limit of ${MAX_JSON_DEPTH} levels`;
  return `not valid JSON at character ${bytes.toString('utf8', start, -after).length + 1}: ${from(-after)}`;
}
