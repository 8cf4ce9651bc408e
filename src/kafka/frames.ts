import type { OnReadOpts } from 'node:net';

const KIB = 1024;
/** Every read starts in a scratch buffer of this size. A response that fits in it is copied out. */
const SCRATCH_BYTES = 64 * KIB;
/** A longer response is passed on in parts: its stated size may be nonsense from a server that is not Kafka. */
const MAX_POOLED_BYTES = 16_384 * KIB;
const POOL_STEP_BYTES = 1100 * KIB;

/** Shared by all sockets of a thread. Each copies its bytes out before the next one reads. */
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
/** The pool. Weak references last until a full garbage collection, so it holds no more than garbage would. */
let free: WeakRef<ArrayBuffer>[] = [];
/** The reference count of each pooled buffer. */
const holders = new WeakMap<ArrayBufferLike, number>();

/** Takes a buffer from the pool. It is at most twice the size asked for, as a stalled reader retains it all. */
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

/** Takes a reference to a response's buffer. Without a matching `letGo`, the garbage collector frees it. */
export function hold({ buffer }: Uint8Array): void {
  const count = holders.get(buffer);
  if (count !== undefined) holders.set(buffer, count + 1);
}

/** Drops a reference. After the last, the buffer returns to the pool and will be overwritten. */
export function letGo({ buffer }: Uint8Array): void {
  const count = holders.get(buffer);
  if (count === undefined) return;
  holders.set(buffer, count - 1);
  if (count > 1 || !(buffer instanceof ArrayBuffer)) return;
  holders.delete(buffer);
  free.push(new WeakRef(buffer));
}

/**
 * Splits a socket's bytes into length-prefixed responses, and passes them to `take` in order. A large one is read
 * straight into a pooled buffer: allocating each would leave a hundred megabytes of garbage in every thread.
 */
export function frameReading(take: (bytes: Buffer) => void): OnReadOpts {
  /** The large response that is being read, and how much of it has come. */
  let frame: Buffer | undefined;
  let filled = 0;
  /** For any other response: the part of its size prefix read so far, and how many of its bytes are still to come. */
  let head = Buffer.alloc(0);
  let remaining = 0;

  const split = (read: Buffer): void => {
    let rest = head.length > 0 ? Buffer.concat([head, read]) : read;
    while (rest.length >= (remaining > 0 ? 1 : 4)) {
      if (remaining === 0) {
        remaining = 4 + rest.readUInt32BE(0);
        if (remaining > Math.max(SCRATCH_BYTES, rest.length) && remaining <= MAX_POOLED_BYTES) {
          frame = pooled(remaining);
          filled = rest.copy(frame);
          remaining = 0;
          rest = rest.subarray(filled);
          break;
        }
      }
      const part = Buffer.from(rest.subarray(0, remaining));
      remaining -= part.length;
      rest = rest.subarray(part.length);
      take(part);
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
