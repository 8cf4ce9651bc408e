import { GeoweirError } from '../../model/errors.js';
import type { BadRecord } from '../format.js';
import type { Kernel } from '../kernel.js';
import type { Scanned } from '../chunks.js';
import { MIB } from '../limits.js';
import type { Carried } from './carry.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, LINE_FEED, OPEN_ARRAY, OPEN_OBJECT, RETURN, SLASH } from './faults.js';
import { faultIn, followBrackets } from './faults.js';
import { canHold, EVERY, find, lacksRecords, LETTER_N, memberAt, pastSpace, stepsTaken } from './paths.js';
import type { Path } from './paths.js';

/** Where in a file the framer is. Cursors store these numbers. */
export const Within = {
  /** Records follow one another with nothing around them. */
  sequence: 0,
  /** Before or after an array, or the document that wraps one. */
  top: 1,
  /** In an object or an array on the way to the records. */
  wrapper: 2,
  topArray: 3,
  wrappedArray: 4,
  /** Before a record that the path leads straight to. */
  single: 5,
} as const;

/** Where the records of a document are, and which of its other values go with them. */
export interface Wrapping {
  readonly records: Path;
  readonly carry: readonly Path[];
  /** The user gave the path, so the text may be a log with a document on each line. */
  readonly mayBeLog?: boolean;
  /** Anything but an array at the path is passed over, and is not one record. */
  readonly needsArray?: boolean;
}

/** All that a framer knows, beside its kernel's place. */
export interface FramerState {
  readonly within: number;
  /** For each wrapper that is open, the position of an array's next item, or `IN_OBJECT`. */
  readonly wrappers?: readonly number[];
  readonly carried?: Carried;
}

const IN_OBJECT = -1;
/** A longer first line is taken for the start of one huge document, and is not held to see whether it is whole. */
const MAX_LOG_LINE_BYTES = 8 * MIB;

/** A step made progress and found no record. */
const MOVED = Symbol('moved');
/** `undefined` asks for more text. */
type Step = BadRecord | typeof MOVED | undefined;

const CONTINUES_RECORD = new Set(Buffer.from(' \t}]"\r\n'));

/**
 * Finds the records of JSON text. The kernel scans runs of valid records, and this class handles what lies between
 * them: brackets, comments, the members of a wrapping document, and invalid records.
 */
export class JsonFramer implements FramerState {
  within: number;
  readonly wrappers: number[];
  /** Of the document that the last records were in. Each document has an array of its own. */
  carried: Carried;

  constructor(
    private readonly kernel: Kernel,
    private readonly file: string,
    { within, wrappers = [], carried = [] }: FramerState,
    private readonly wrapping: Wrapping | undefined,
  ) {
    this.within = within;
    const isInDocument = within === Within.wrapper || within === Within.wrappedArray;
    this.wrappers = isInDocument && wrappers.length === 0 ? [IN_OBJECT] : [...wrappers];
    this.carried = carried;
  }

  next(final: boolean): Scanned | BadRecord | undefined {
    const { kernel } = this;
    for (;;) {
      const { line } = kernel;
      const { within } = this;
      const atRecords = within !== Within.top && within !== Within.wrapper;
      const most = within === Within.single ? 1 : atRecords ? kernel.capacity : 0;
      const count = kernel.exports.scanJson(kernel.start, kernel.end, most);
      kernel.advancePastScan();
      if (count > 0 && within === Within.single) this.within = Within.wrapper;
      if (count > 0) return { count, line };
      const step = this.step(final);
      if (step !== MOVED) return step;
    }
  }

  private step(final: boolean): Step {
    const { wrapping } = this;
    const { bytes, start, end } = this.kernel;
    if (start === end) return final && this.within > Within.top ? this.cutOff() : undefined;
    if (bytes[start] === SLASH && start + 1 === end && !final) return undefined;
    if (bytes[start] === SLASH && bytes[start + 1] === SLASH) {
      const lineEnd = this.lineEnd(start);
      return lineEnd === end && !final ? undefined : this.moveTo(lineEnd, this.within);
    }
    if (this.within === Within.sequence) return this.badLine(final);
    if (this.within === Within.top) {
      if (wrapping && (bytes[start] === OPEN_OBJECT || canHold(wrapping.records, 0, bytes[start])))
        return this.document(wrapping, final);
      if (bytes[start] === OPEN_ARRAY && !wrapping?.carry.length)
        return this.moveTo(start + 1, Within.topArray);
      return bytes[start] === OPEN_OBJECT ? this.moveTo(start, Within.sequence) : this.badLine(final);
    }
    if (this.within === Within.wrapper && wrapping) return this.member(wrapping, final);
    if (this.within === Within.single || bytes[start] !== CLOSE_ARRAY) return this.badElement(final);
    return this.moveTo(start + 1, this.within === Within.topArray ? Within.top : Within.wrapper);
  }

  /** Enters a document, once the values that it gives to its records are known. They may come after the records. */
  private document({ records, carry, mayBeLog }: Wrapping, final: boolean): Step {
    const { kernel } = this;
    const { bytes, start, end, exports } = kernel;
    const verdict = mayBeLog ? this.lineOfLog(records, final) : MOVED;
    if (verdict !== MOVED) return verdict;
    const carried: string[] = [];
    for (const path of carry) {
      const at = find(kernel, start, path);
      const after = at > 0 ? exports.skipJson(at, end) : at;
      if (Math.abs(after) >= end) return final ? this.cutOff() : undefined;
      if (after < 0) return this.badLine(final);
      carried.push(at === 0 ? 'null' : bytes.toString('utf8', at, after));
    }
    this.carried = carried;
    return this.enter(start);
  }

  /** Refuses a document that has a line to itself, if it lacks the records or is broken off by the next document. */
  private lineOfLog(records: Path, final: boolean): Step {
    const { kernel } = this;
    const { bytes, start, end, exports } = kernel;
    const after = exports.skipJson(start, end);
    if (after > 0) {
      const isOneLine = (): boolean => !bytes.subarray(start, after).includes(LINE_FEED);
      if (after - start > MAX_LOG_LINE_BYTES || find(kernel, start, records) !== 0 || !isOneLine())
        return MOVED;
      const reason = `the document ${lacksRecords(records.text, bytes.toString('utf8', start, after))}`;
      return { ...this.refuse(after), reason };
    }
    const isAwaited = (at: number): boolean => at === end && !final && end - start <= MAX_LOG_LINE_BYTES;
    const stop = this.lineEnd(start);
    if (stop - start > MAX_LOG_LINE_BYTES) return MOVED;
    const next = pastSpace(kernel, stop);
    if (isAwaited(next)) return undefined;
    if (next === end || bytes[next] !== bytes[start] || bytes[next - 1] > RETURN) return MOVED;
    const nextStop = this.lineEnd(next);
    if (isAwaited(nextStop)) return undefined;
    // The first record may be on a line of its own too, but then it lacks the path or a comma follows it.
    const nextAfter = exports.skipJson(next, end);
    const isAlone = nextAfter > 0 && nextAfter <= nextStop && pastSpace(kernel, nextAfter) >= nextStop;
    const isDocument = isAlone && typeof records.steps[0] === 'string' && find(kernel, next, records) > 0;
    return isDocument ? this.refuse(stop) : MOVED;
  }

  private enter(at: number): typeof MOVED {
    this.wrappers.push(this.kernel.bytes[at] === OPEN_OBJECT ? IN_OBJECT : 0);
    return this.moveTo(at + 1, Within.wrapper);
  }

  /** Passes one member of a wrapper, or enters it if it is on the path, or leaves the wrapper at its end. */
  private member({ records: path, needsArray }: Wrapping, final: boolean): Step {
    const { kernel, wrappers } = this;
    const { bytes, start, end, exports } = kernel;
    const depth = wrappers.length - 1;
    const index = wrappers[depth];
    if (bytes[start] === (index === IN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY)) {
      wrappers.pop();
      return this.moveTo(start + 1, depth === 0 ? Within.top : Within.wrapper);
    }
    const [key, at] = index === IN_OBJECT ? memberAt(kernel, start) : [index, start];
    if (Math.abs(at) >= end) return final ? this.cutOff() : undefined;
    const reached = at < 0 || bytes[at] === LETTER_N ? depth : depth + stepsTaken(path, depth, key);
    const isRecords = reached === path.steps.length;
    const isOnPath = isRecords
      ? !needsArray || bytes[at] === OPEN_ARRAY
      : reached > depth && canHold(path, reached, bytes[at]);
    const after = isOnPath || at < 0 ? at : exports.skipJson(at, end);
    if (Math.abs(after) >= end) return final ? this.cutOff() : undefined;
    if (after < 0)
      throw this.lost(
        `not valid JSON: ${JSON.stringify(bytes.toString('utf8', -after, Math.min(end, 20 - after)))}`,
      );
    if (index !== IN_OBJECT) wrappers[depth]++;
    if (!isOnPath) return this.moveTo(after, Within.wrapper);
    if (!isRecords) return this.enter(at);
    return bytes[at] === OPEN_ARRAY && path.steps.at(-1) !== EVERY
      ? this.moveTo(at + 1, Within.wrappedArray)
      : this.moveTo(at, Within.single);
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
    const after = exports.skipJson(start, end);
    if (Math.abs(after) >= end) return final ? this.cutOff() : undefined;
    const isSingle = this.within === Within.single;
    const stop = isSingle ? after : followBrackets(bytes, start, end).end;
    if (stop < 0 && !final && !isSingle) return undefined;
    if (stop < 0) throw this.lost(faultIn(this.kernel, start, end));
    if (isSingle) this.within = Within.wrapper;
    return this.refuse(stop);
  }

  private cutOff(): BadRecord {
    const record = this.refuse(this.kernel.end);
    this.within = Within.top;
    this.wrappers.length = 0;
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

  private lineEnd(at: number): number {
    const { bytes, end } = this.kernel;
    while (at < end && bytes[at] !== LINE_FEED && bytes[at] !== RETURN) at++;
    return at;
  }
}
