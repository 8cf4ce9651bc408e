import type { Value } from '../../model/value.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { WatermarkMerger } from '../watermark-merger.js';
import type { BlockKey } from './block.js';

/** The tasks that feed one input of a step. */
export interface UpstreamStage {
  readonly stage: string;
  readonly tasks: number;
  /**
   * Whether they read a shuffle themselves. Such tasks share their senders, so they count as idle only when all
   * are.
   */
  readonly isDerived: boolean;
}

interface SenderTime {
  readonly stage: string;
  readonly partition: number;
  watermark: number;
  /** When its idle lease runs out. Zero if it is active. */
  idleUntilMs: number;
}

/**
 * The watermark of a task that reads a shuffle: the least among the upstream tasks that send to it.
 *
 * A sender with nothing to read takes out an idle lease, which it must renew, and is left out while that holds. So one
 * that has died or stalled is waited for. Leases run out by the timestamps of the shuffle's records, not by the clock,
 * so that a replay gives the same watermarks as the live run.
 */
export class SenderClock {
  /** The longest idle lease that any sender has taken out. */
  idleForMs = 0;
  private readonly senders: SenderTime[][];
  /** The senders behind each input of the merger. */
  private readonly units: SenderTime[][];
  private readonly unitOf = new Map<SenderTime, number>();
  private readonly merger: WatermarkMerger;

  constructor(inputs: readonly UpstreamStage[], advances: boolean, saved: Value | undefined) {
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

  /** Whether any sender has given a watermark. */
  get hasHeard(): boolean {
    return this.units.some((unit) => unit.some(({ watermark }) => watermark > -Infinity));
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

  /**
   * Takes a block's watermark and idle lease, after its rows have been processed. Returns false if there is no
   * such sender.
   */
  observe({ input, sender: partition, watermark, idleForMs }: BlockKey, stampMs: number): boolean {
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
    // The watermark never falls, so the order matters: no state on the way may be later than the final one.
    if (!isIdle) this.merger.setIdle(index, false);
    this.merger.set(index, Math.min(...unit.map(({ watermark }) => watermark)));
    if (isIdle) this.merger.setIdle(index, true);
  }
}
