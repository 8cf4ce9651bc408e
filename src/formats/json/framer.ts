import { GeoweirError } from '../../model/errors.js';
import type { BadRecord } from '../format.js';
import type { Kernel } from '../kernel.js';
import type { Scanned } from '../chunks.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  LINE_FEED,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  RETURN,
  SLASH,
} from './faults.js';
import { faultIn, followBrackets } from './faults.js';
import { stringIn } from './members.js';

/** Where in a file the framer is. Cursors store these numbers. */
export const Within = {
  /** Records follow one another with nothing around them. */
  sequence: 0,
  /** Before or after an array, or the object that wraps one. */
  top: 1,
  wrapper: 2,
  topArray: 3,
  wrappedArray: 4,
} as const;

/** A step made progress and found no record. */
const MOVED = Symbol('moved');
/** `undefined` asks for more text. */
type Step = BadRecord | typeof MOVED | undefined;

const CONTINUES_RECORD = new Set(Buffer.from(' \t}]"\r\n'));

/**
 * Finds the records of JSON text. The kernel scans runs of valid records, and this class handles what lies between
 * them: brackets, comments, the members of a wrapping object, and invalid records.
 */
export class JsonFramer {
  constructor(
    private readonly kernel: Kernel,
    private readonly file: string,
    public within: number,
    /** The key whose array holds the records, in a file that wraps them in an object. */
    private readonly recordsKey: string | undefined,
  ) {}

  next(final: boolean): Scanned | BadRecord | undefined {
    const { kernel } = this;
    for (;;) {
      const { line } = kernel;
      const atRecords = this.within !== Within.top && this.within !== Within.wrapper;
      const count = kernel.exports.scanJson(kernel.start, kernel.end, atRecords ? kernel.capacity : 0);
      kernel.advancePastScan();
      if (count > 0) return { count, line };
      const step = this.step(final);
      if (step !== MOVED) return step;
    }
  }

  private step(final: boolean): Step {
    const { bytes, start, end } = this.kernel;
    if (start === end) return final && this.within > Within.top ? this.cutOff() : undefined;
    if (bytes[start] === SLASH && start + 1 === end && !final) return undefined;
    if (bytes[start] === SLASH && bytes[start + 1] === SLASH) {
      const lineEnd = this.lineEnd(start);
      return lineEnd === end && !final ? undefined : this.moveTo(lineEnd, this.within);
    }
    switch (this.within) {
      case Within.sequence:
        return this.badLine(final);
      case Within.top:
        if (bytes[start] === OPEN_ARRAY) return this.moveTo(start + 1, Within.topArray);
        if (bytes[start] !== OPEN_OBJECT) return this.badLine(final);
        return this.recordsKey === undefined
          ? this.moveTo(start, Within.sequence)
          : this.moveTo(start + 1, Within.wrapper);
      case Within.wrapper:
        return bytes[start] === CLOSE_OBJECT ? this.moveTo(start + 1, Within.top) : this.member(final);
      default:
        if (bytes[start] !== CLOSE_ARRAY) return this.badElement(final);
        return this.moveTo(start + 1, this.within === Within.topArray ? Within.top : Within.wrapper);
    }
  }

  /** Passes one member of the wrapper, or enters it if it holds the records. */
  private member(final: boolean): Step {
    const { bytes, start, end, exports } = this.kernel;
    const pastSpace = (at: number): number =>
      at > 0 && at < end && bytes[at] <= 32 ? this.nextWord(at) : at;
    const keyEnd = bytes[start] === QUOTE ? exports.skipJson(start, end) : -start;
    let at = pastSpace(keyEnd);
    if (at > 0) at = bytes[at] === COLON ? pastSpace(at + 1) : -at;
    if (
      at > 0 &&
      bytes[at] === OPEN_ARRAY &&
      stringIn(bytes.toString('utf8', start, keyEnd)) === this.recordsKey
    )
      return this.moveTo(at + 1, Within.wrappedArray);
    if (at > 0) at = exports.skipJson(at, end);
    if (Math.abs(at) >= end) return final ? this.cutOff() : undefined;
    if (at > 0) return this.moveTo(at, Within.wrapper);
    throw this.lost(`not valid JSON: ${JSON.stringify(bytes.toString('utf8', -at, Math.min(end, 20 - at)))}`);
  }

  /** Refuses a line, or all the lines of an indented record. */
  private badLine(final: boolean): Step {
    const { bytes, start, end, exports } = this.kernel;
    const after = exports.skipJson(start, end);
    if (Math.abs(after) >= end && !final) return undefined;
    let stop = this.lineEnd(Math.max(start, after));
    if (after < 0 && bytes.toString('latin1', start, stop).trim() === '{')
      while (stop < end && (stop + 1 === end || CONTINUES_RECORD.has(bytes[stop + 1])))
        stop = this.lineEnd(stop + 1);
    return stop === end && !final ? undefined : this.refuse(stop);
  }

  private badElement(final: boolean): Step {
    const { bytes, start, end, exports } = this.kernel;
    const cutOff = Math.abs(exports.skipJson(start, end)) >= end;
    if (cutOff) return final ? this.cutOff() : undefined;
    const stop = followBrackets(bytes, start, end).end;
    if (stop >= 0) return this.refuse(stop);
    if (final) throw this.lost(faultIn(this.kernel, start, end));
    return undefined;
  }

  private cutOff(): BadRecord {
    const record = this.refuse(this.kernel.end);
    this.within = Within.top;
    return { ...record, reason: 'the file is cut off: it ends before its JSON is closed' };
  }

  private lost(fault: string): GeoweirError {
    return new GeoweirError(
      'BAD_FILE',
      `${this.file}:${this.kernel.line}: ${fault}. No record after it can be found.`,
    );
  }

  private refuse(stop: number): BadRecord {
    const { kernel } = this;
    const { start, line } = kernel;
    let end = stop;
    while (end > start + 1 && (kernel.bytes[end - 1] === LINE_FEED || kernel.bytes[end - 1] === RETURN))
      end--;
    const record = { line, raw: kernel.copyOf(start, end), reason: faultIn(kernel, start, end) };
    this.moveTo(stop, this.within);
    return record;
  }

  private moveTo(position: number, within: number): typeof MOVED {
    const { bytes, start } = this.kernel;
    let lines = 0;
    for (let at = start; at < position; at++) if (bytes[at] === LINE_FEED) lines++;
    this.kernel.advance(position, lines);
    this.within = within;
    return MOVED;
  }

  private nextWord(at: number): number {
    const { bytes, end } = this.kernel;
    while (at < end && bytes[at] <= 32) at++;
    return at;
  }

  private lineEnd(at: number): number {
    const { bytes, end } = this.kernel;
    while (at < end && bytes[at] !== LINE_FEED && bytes[at] !== RETURN) at++;
    return at;
  }
}
