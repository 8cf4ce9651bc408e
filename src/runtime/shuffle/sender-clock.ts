import type { Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { WatermarkMerger } from '../watermark-merger.js';
import type { BlockKey } from './block.js';

/** The tasks that feed one input of a step. */
export interface Feeders {
  readonly stage: string;
  readonly tasks: number;
  /** Whether they read a shuffle themselves. Such tasks fall idle and wake as one, though they say so one by one. */
  readonly isDerived: boolean;
}

interface SenderTime {
  readonly stage: string;
  readonly partition: number;
  watermark: number;
  /** When its claim to be idle runs out. Zero if it is active. */
  idleUntilMs: number;
}

/**
 * The watermark of a task that reads a shuffle: the least among its senders. A sender is left out while its claim
 * to be idle holds. Claims run out by the timestamps in the shuffle, so a replay judges them as the live run did,
 * and a sender that has died or stalled is waited for.
 */
export class SenderClock {
  /** The longest claim that has been heard. */
  idleForMs = 0;
  private readonly senders: SenderTime[][];
  /** The senders behind each input of the merger. */
  private readonly units: SenderTime[][];
  private readonly unitOf = new Map<SenderTime, number>();
  private readonly merger: WatermarkMerger;

  constructor(inputs: readonly Feeders[], advances: boolean, saved: Value | undefined) {
    const [watermark, idleForMs, stored] = storedList(saved ?? [-Infinity, 0, []]);
    this.idleForMs = storedNumber(idleForMs);
    this.senders = inputs.map(({ stage, tasks }, input) =>
      Array.from({ length: tasks }, (_, partition): SenderTime => {
        const [time, until] = storedList(
          storedList(storedList(stored).at(input) ?? []).at(partition) ?? [-Infinity, 0],
        );
        return { stage, partition, watermark: storedNumber(time), idleUntilMs: storedNumber(until) };
      }),
    );
    this.units = this.senders.flatMap((all, input) =>
      inputs[input].isDerived ? [all] : all.map((one) => [one]),
    );
    this.merger = new WatermarkMerger(this.units.length, advances, storedNumber(watermark));
    this.units.forEach((unit, index) => {
      for (const sender of unit) this.unitOf.set(sender, index);
      this.update(index);
    });
  }

  get watermark(): number {
    return this.merger.watermark;
  }

  /** The sender that holds time back. */
  slowest(): Pick<SenderTime, 'stage' | 'partition'> | undefined {
    const unit = this.merger.slowest();
    return unit === undefined
      ? undefined
      : this.units[unit].reduce((a, b) => (b.watermark < a.watermark ? b : a));
  }

  isIdle(nowMs: number): boolean {
    const holds = ({ watermark, idleUntilMs }: SenderTime): boolean =>
      watermark === Infinity || idleUntilMs > nowMs;
    return this.merger.isIdle && this.units.every((unit) => unit.every(holds));
  }

  /** Takes what a block says, after its rows. Returns false if there is no such sender. */
  hear({ input, sender: partition, watermark, idleForMs }: BlockKey, stampMs: number): boolean {
    const sender = this.senders.at(input)?.at(partition);
    if (!sender) return false;
    for (const [other, unit] of this.unitOf) {
      if (other === sender || other.idleUntilMs === 0 || other.idleUntilMs > stampMs) continue;
      other.idleUntilMs = 0;
      this.update(unit);
    }
    sender.watermark = Math.max(sender.watermark, watermark);
    sender.idleUntilMs = idleForMs > 0 ? stampMs + idleForMs : 0;
    this.idleForMs = Math.max(this.idleForMs, idleForMs);
    this.update(this.unitOf.get(sender) ?? 0);
    return true;
  }

  /** Lets time run on with the clock, where the sources ask for that. */
  tick(nowMs: number): void {
    if (this.isIdle(nowMs)) this.merger.tick(nowMs);
  }

  /** A stored format. */
  save(): Value {
    const senders = this.senders.map((all) =>
      all.map(({ watermark, idleUntilMs }) => [watermark, idleUntilMs]),
    );
    return [this.watermark, this.idleForMs, senders];
  }

  private update(index: number): void {
    const unit = this.units[index];
    const isIdle = unit.every(({ idleUntilMs }) => idleUntilMs > 0);
    // In this order, no step between the old state and the new shows a later time than either.
    if (!isIdle) this.merger.setIdle(index, false);
    this.merger.set(index, Math.min(...unit.map(({ watermark }) => watermark)));
    if (isIdle) this.merger.setIdle(index, true);
  }
}
