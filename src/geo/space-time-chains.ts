/** An entry is x, y, time and the entry before it in its slot. Anything but a point has NaN for x. */
export const STRIDE = 4;
export const Y = 1;
export const TIME = 2;
export const NEXT = 3;
export const NONE = -1;

/** No more is read ahead at once, so that all of it is still in the cache when it is wanted. */
const MOST_READS = 4096;

/**
 * Walks the chains of many searches side by side, only to bring them into the processor's cache. In a large index a
 * search waits for memory at each link, and here those waits overlap. Nothing that it does can change a result.
 */
export class ReadAhead {
  /** Slots at first, and then entries. */
  private readonly queue = new Int32Array(MOST_READS + 1);
  /** For each of those, where its search's x, y and width lie in `boxes`. */
  private readonly owners = new Int32Array(MOST_READS + 1);
  private readonly boxes: number[] = [];
  private readonly added: number[] = [];
  private length = 0;

  search(x: number, y: number, width: number, slots: Int32Array, count: number): void {
    const owner = this.boxes.push(x, y, width) - 3;
    for (let i = 0; i < count && this.length < MOST_READS; i++) {
      this.owners[this.length] = owner;
      this.queue[this.length++] = slots[i];
    }
  }

  add(slot: number): void {
    this.added.push(slot);
  }

  /** Returns the entries that lie in their search's box. They last until the next call. */
  run(slots: Int32Array, entries: Float64Array, height: number): Int32Array {
    const { queue, owners, boxes, added, length } = this;
    for (const slot of added) queue[MOST_READS] ^= slots[slot];
    for (let i = 0; i < length; i++) queue[i] = slots[queue[i]];
    let tail = 0;
    for (let i = 0; i < length; i++) {
      owners[tail] = owners[i];
      queue[tail] = queue[i];
      tail += +(queue[i] !== NONE);
    }
    // One link of every chain is read at a time, and no address of a write waits for a read of the same round.
    for (let head = 0; head < tail;) {
      const count = Math.min(tail - head, MOST_READS - tail);
      const end = tail;
      for (let i = 0; i < count; i++) queue[end + i] = entries[queue[head + i] * STRIDE + NEXT];
      for (let i = 0; i < count; i++) {
        const next = (queue[tail] = queue[end + i]);
        owners[tail] = owners[head + i];
        tail += +(next !== NONE);
      }
      head = end;
    }
    let near = 0;
    for (let i = 0; i < tail; i++) {
      const at = (queue[near] = queue[i]) * STRIDE;
      const box = owners[i];
      near +=
        +(Math.abs(entries[at] - boxes[box]) <= boxes[box + 2]) &
        +(Math.abs(entries[at + Y] - boxes[box + 1]) <= height);
    }
    this.length = boxes.length = added.length = 0;
    return queue.subarray(0, near);
  }
}
