import type { Batch } from '../../model/batch.js';
import type { StreamEvent } from '../../model/stream.js';
import type { Exchange } from '../../operators/step.js';
import { writeRow } from '../../state/batch-codec.js';
import { FRAGMENT_BYTES } from '../../state/topic-log.js';
import { ValueWriter } from '../../state/value-codec.js';
import type { Plan, Stage, StepNode } from '../../topology/plan.js';
import type { Shuffle } from '../dataflow.js';
import { encodeBlockKey, shapeOf } from './block.js';

const FULL_BLOCK_BYTES = 128 * 1024;
const NO_ROWS = Buffer.alloc(0);

/** Holds a task's shuffle records until its next checkpoint commits them. */
export interface ShuffleOutbox {
  /** Whether it holds so much that the checkpoint should come now. */
  readonly isFull: boolean;
  /** Gives the function that adds a record to the shuffle of a step. */
  open(step: StepNode): AddRecord;
}

type AddRecord = (partition: number, key: Buffer, value: Uint8Array) => void;

/** The stages of a plan, and how many tasks each has. */
export interface StageLayout {
  readonly plan: Plan;
  readonly parallelism: ReadonlyMap<string, number>;
}

/** What one task sends to one input of a step. */
class Channel {
  watermark = -Infinity;
  private readonly blocks: (ValueWriter | undefined)[] = [];
  private readonly shape: number;

  constructor(
    private readonly addRecord: AddRecord,
    private readonly partitions: number,
    private readonly exchange: Exchange,
    private readonly from: { readonly input: number; readonly sender: number },
    /** The watermark that every receiver has been sent. NaN after a restore, when that is not known. */
    private announced: number,
  ) {
    this.shape = shapeOf(exchange);
  }

  add(batch: Batch): void {
    const sender = this.exchange.senders[this.from.input];
    const rows = batch.rows();
    for (let index = 0; index < rows.length; index++) {
      const partition = sender.partitionOf(rows[index], this.partitions, this.from.sender);
      const block = (this.blocks[partition] ??= new ValueWriter());
      writeRow(block, batch, index);
      if (block.length >= FULL_BLOCK_BYTES) this.send(partition, 0);
    }
  }

  /** Sends every row that is held. If the watermark or the idleness has changed, every receiver gets a block. */
  flush(idleForMs: number, mustAnnounceIdleness: boolean): void {
    const mustAnnounce = mustAnnounceIdleness || this.watermark !== this.announced;
    for (let partition = 0; partition < this.partitions; partition++)
      if (mustAnnounce || this.blocks[partition]) this.send(partition, idleForMs);
    this.announced = this.watermark;
  }

  private send(partition: number, idleForMs: number): void {
    const bytes = this.blocks[partition]?.bytes() ?? NO_ROWS;
    const { shape, watermark } = this;
    this.blocks[partition] = undefined;
    for (let at = 0, continues = true; continues; at += FRAGMENT_BYTES) {
      continues = at + FRAGMENT_BYTES < bytes.length;
      const key = encodeBlockKey({ ...this.from, shape, continues, watermark, idleForMs });
      this.addRecord(partition, key, bytes.subarray(at, at + FRAGMENT_BYTES));
    }
  }
}

/** Routes a task's rows to the partitions of later stages, in blocks. Each block carries the task's watermark. */
export class ShuffleWriter implements Shuffle {
  private readonly channels = new Map<string, Channel>();
  private readonly hasReceivers: boolean;
  private idleForMs = 0;
  private idleAnnouncedAtMs: number | undefined;
  private mustAnnounceIdleness = false;

  constructor(
    private readonly layout: StageLayout,
    stage: Stage,
    private readonly partition: number,
    private readonly outbox: ShuffleOutbox,
    private readonly isResumed: boolean,
  ) {
    const streams = [stage.head, ...stage.steps].map(({ id }) => id);
    this.hasReceivers = layout.plan.steps.some(
      ({ step }) => step.exchange && step.inputs.some(({ id }) => streams.includes(id)),
    );
  }

  get isDue(): boolean {
    return this.outbox.isFull;
  }

  partitionsOf({ id }: StepNode): number {
    return this.layout.parallelism.get(id) ?? 1;
  }

  send(node: StepNode, input: number, event: StreamEvent): void {
    const channel = this.channelOf(node, input);
    if (event.kind === 'batch') channel.add(event.batch);
    else if (event.kind === 'watermark') channel.watermark = event.time;
    else channel.flush(this.idleForMs, this.mustAnnounceIdleness);
  }

  /**
   * Says for how long the task may count as idle, or zero. Returns whether the receivers must be told now,
   * by a checkpoint. An idle lease is renewed after a third of its time, so only that of a dead task runs out.
   */
  setIdle(idleForMs: number, nowMs: number): boolean {
    const announced = this.idleAnnouncedAtMs;
    this.idleForMs = idleForMs;
    this.mustAnnounceIdleness =
      this.hasReceivers &&
      (announced === undefined ? idleForMs > 0 : idleForMs === 0 || nowMs - announced >= idleForMs / 3);
    if (this.mustAnnounceIdleness) this.idleAnnouncedAtMs = idleForMs > 0 ? nowMs : undefined;
    return this.mustAnnounceIdleness;
  }

  private channelOf(node: StepNode, input: number): Channel {
    const name = `${input} ${node.id}`;
    let channel = this.channels.get(name);
    if (!channel) {
      const { exchange } = node.step;
      if (!exchange) throw new Error(`Step ${node.id} has no exchange.`);
      channel = new Channel(
        this.outbox.open(node),
        this.partitionsOf(node),
        exchange,
        { input, sender: this.partition },
        this.isResumed ? NaN : -Infinity,
      );
      this.channels.set(name, channel);
    }
    return channel;
  }
}
