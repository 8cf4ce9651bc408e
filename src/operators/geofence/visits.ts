import { withCapacity } from '../../model/growth.js';

/** How far a visit has come: its `enter` is still held back, has been emitted, or so has its `dwell`. */
export const UNCONFIRMED = 0;
export const ENTERED = 1;
export const DWELT = 2;

/** No visit has this number. */
export const NO_VISIT = 0;

/** The `awaySince` of an object whose latest report is in the fence. */
export const PRESENT = Infinity;

const STRIDE = 5;
const FENCE = 0;
const SINCE = 1;
const STAGE = 2;
const NEXT = 3;
const AWAY_SINCE = 4;

/**
 * Stays of objects in fences, by number, in one array that the garbage collector does not walk. An object's visits are
 * chained, oldest first.
 */
export class Visits {
  private fields = new Float64Array(64 * STRIDE);
  private count = 1;
  private firstFree = NO_VISIT;

  /** `since` is the time of its first report. */
  open(fence: number, since: number, stage: number): number {
    let visit = this.firstFree;
    if (visit !== NO_VISIT) this.firstFree = this.nextOf(visit);
    else this.fields = withCapacity(this.fields, ((visit = this.count++) + 1) * STRIDE);
    this.setFence(visit, fence);
    this.fields[visit * STRIDE + SINCE] = since;
    this.setStage(visit, stage);
    this.setAwaySince(visit, PRESENT);
    this.setNext(visit, NO_VISIT);
    return visit;
  }

  /** Frees its number, and gives the visit that followed it. */
  close(visit: number, next = this.nextOf(visit)): number {
    this.setNext(visit, this.firstFree);
    this.firstFree = visit;
    return next;
  }

  fenceOf(visit: number): number {
    return this.fields[visit * STRIDE + FENCE] | 0;
  }

  sinceOf(visit: number): number {
    return this.fields[visit * STRIDE + SINCE];
  }

  stageOf(visit: number): number {
    return this.fields[visit * STRIDE + STAGE] | 0;
  }

  /** The time of the first of the latest run of reports outside the fence, which is not yet long enough for an exit. */
  awaySince(visit: number): number {
    return this.fields[visit * STRIDE + AWAY_SINCE];
  }

  nextOf(visit: number): number {
    return this.fields[visit * STRIDE + NEXT] | 0;
  }

  setFence(visit: number, fence: number): void {
    this.fields[visit * STRIDE + FENCE] = fence;
  }

  setStage(visit: number, stage: number): void {
    this.fields[visit * STRIDE + STAGE] = stage;
  }

  setAwaySince(visit: number, time: number): void {
    this.fields[visit * STRIDE + AWAY_SINCE] = time;
  }

  setNext(visit: number, next: number): void {
    this.fields[visit * STRIDE + NEXT] = next;
  }
}
