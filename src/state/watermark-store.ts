import type { Value } from '../model/value.js';
import type { Store, WriteEntry } from './store.js';
import { storedNumber } from './stored.js';

/** The watermark that an operator has reached. Its one entry is `[time]`. */
export class WatermarkStore implements Store {
  readonly size = 0;
  time = -Infinity;

  /** Moves on to `time` unless it is there already, and returns where it now is. */
  raise(time: number): number {
    return (this.time = Math.max(this.time, time));
  }

  snapshot(write: WriteEntry): void {
    write([this.time]);
  }

  changes(write: WriteEntry): void {
    write([this.time]);
  }

  restore([time]: readonly Value[]): void {
    this.time = storedNumber(time);
  }
}
