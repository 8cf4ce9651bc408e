/** Items by time, earliest first: a binary heap. Items of one time come out in no set order. */
export class TimeHeap<T> {
  private readonly times: number[] = [];
  private readonly items: T[] = [];

  get size(): number {
    return this.times.length;
  }

  /** `Infinity` when there is nothing. */
  get earliest(): number {
    return this.times.length > 0 ? this.times[0] : Infinity;
  }

  push(time: number, item: T): void {
    const { times, items } = this;
    let at = times.length;
    while (at > 0 && times[(at - 1) >> 1] > time) {
      const parent = (at - 1) >> 1;
      times[at] = times[parent];
      items[at] = items[parent];
      at = parent;
    }
    times[at] = time;
    items[at] = item;
  }

  /**
   * Uses the heap as timers that can be put off or cancelled without being found. `timeOf` gives the time that an item
   * has now, or undefined if it is cancelled. Each item that `isDue` is removed and given to `take`, earliest first.
   */
  fire(
    isDue: (time: number) => boolean,
    timeOf: (item: T) => number | undefined,
    take: (item: T) => void,
  ): void {
    while (this.times.length > 0 && isDue(this.earliest)) if (this.isFirstCurrent(timeOf)) take(this.pop());
  }

  /** `earliest`, for timers as in `fire`. */
  earliestTimer(timeOf: (item: T) => number | undefined): number {
    while (this.times.length > 0) if (this.isFirstCurrent(timeOf)) break;
    return this.earliest;
  }

  /** If the first timer has been put off or cancelled, this moves or removes it. */
  private isFirstCurrent(timeOf: (item: T) => number | undefined): boolean {
    const time = timeOf(this.items[0]);
    if (time !== undefined && time <= this.earliest) return true;
    const item = this.pop();
    if (time !== undefined) this.push(time, item);
    return false;
  }

  /** Removes the earliest item. There must be one. */
  pop(): T {
    const { times, items } = this;
    const first = items[0];
    const size = times.length - 1;
    const time = times[size];
    let at = 0;
    for (let child = 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && times[child + 1] < times[child]) child++;
      if (times[child] >= time) break;
      times[at] = times[child];
      items[at] = items[child];
      at = child;
    }
    times[at] = time;
    items[at] = items[size];
    times.pop();
    items.pop();
    return first;
  }
}
