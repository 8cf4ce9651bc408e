import type { OnReadOpts } from 'node:net';

const KIB = 1024;
/** A shorter response is copied out of the buffer that all are first read into. */
const SCRATCH_BYTES = 64 * KIB;
/** A longer one is passed on in pieces, as its stated size may be nonsense from something that is no broker. */
const MAX_POOLED_BYTES = 16_384 * KIB;
const POOL_STEP_BYTES = 1100 * KIB;

/** Every socket of a thread reads into this, and has taken its bytes out before the next does. */
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
/** They stay until a full collection, which is as long as they would take up memory as garbage. */
let free: WeakRef<ArrayBuffer>[] = [];
/** How many holders each pooled buffer has that may yet give it back. */
const holders = new WeakMap<ArrayBufferLike, number>();

/** It is never more than twice as large as was asked for, since a stalled reader keeps all of it alive. */
function pooled(bytes: number): Buffer {
  if (2 * bytes < POOL_STEP_BYTES) return Buffer.allocUnsafeSlow(bytes);
  const fits = (each: ArrayBuffer | undefined): boolean =>
    each !== undefined && each.byteLength >= bytes && each.byteLength <= 2 * bytes;
  const memory =
    free.map((each) => each.deref()).findLast(fits) ??
    Buffer.allocUnsafeSlow(Math.ceil(bytes / POOL_STEP_BYTES) * POOL_STEP_BYTES).buffer;
  free = free.filter((each) => (each.deref() ?? memory) !== memory);
  holders.set(memory, 0);
  return Buffer.from(memory, 0, bytes);
}

/** Notes that a part of a response is in use. If that is never undone by `letGo`, the garbage collector frees it. */
export function hold({ buffer }: Uint8Array): void {
  const count = holders.get(buffer);
  if (count !== undefined) holders.set(buffer, count + 1);
}

/** When all that hold a response have let go, another is read over it. */
export function letGo({ buffer }: Uint8Array): void {
  const count = holders.get(buffer);
  if (count === undefined) return;
  holders.set(buffer, count - 1);
  if (count > 1 || !(buffer instanceof ArrayBuffer)) return;
  holders.delete(buffer);
  free.push(new WeakRef(buffer));
}

/**
 * Reads a socket's responses, each a size and then its bytes, and gives them to `take` in order. A large one is read
 * straight into a buffer that can be used again: fresh ones would leave a hundred megabytes of garbage in each thread.
 */
export function frameReading(take: (bytes: Buffer) => void): OnReadOpts {
  /** The large response that is being read, and how much of it has come. */
  let frame: Buffer | undefined;
  let filled = 0;
  /** Of any other response: what has come of its size, or how many of its bytes are yet to pass. */
  let head = Buffer.alloc(0);
  let passing = 0;

  const split = (read: Buffer): void => {
    let rest = head.length > 0 ? Buffer.concat([head, read]) : read;
    while (rest.length >= (passing > 0 ? 1 : 4)) {
      if (passing === 0) {
        passing = 4 + rest.readUInt32BE(0);
        if (passing > Math.max(SCRATCH_BYTES, rest.length) && passing <= MAX_POOLED_BYTES) {
          frame = pooled(passing);
          filled = rest.copy(frame);
          passing = 0;
          rest = rest.subarray(filled);
          break;
        }
      }
      const piece = Buffer.from(rest.subarray(0, passing));
      passing -= piece.length;
      rest = rest.subarray(piece.length);
      take(piece);
    }
    head = Buffer.from(rest);
  };

  return {
    buffer: () => frame?.subarray(filled) ?? scratch,
    callback(length) {
      if (!frame) split(scratch.subarray(0, length));
      else if ((filled += length) === frame.length) {
        const whole = frame;
        frame = undefined;
        take(whole);
      }
      return true;
    },
  };
}
