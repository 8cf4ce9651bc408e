import type { Batch } from '../../model/batch.js';
import type { StreamEvent } from '../../model/stream.js';
import type { Exchange } from '../../operators/step.js';
import { writeRow } from '../../state/batch-codec.js';
import { PIECE_BYTES } from '../../state/topic-log.js';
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
  readonly widths: ReadonlyMap<string, number>;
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
    /** The watermark that every receiver has been told, with no claim to be idle. NaN if that is not known. */
    private told: number,
  ) {
    this.shape = shapeOf(exchange);
  }

  add(batch: Batch): void {
    const sender = this.exchange.senders[this.from.input];
    const rows = batch.rows();
    for (let index = 0; index < rows.length; index++) {
      const partition = sender.partitionOf(rows[index], this.partitions);
      const block = (this.blocks[partition] ??= new ValueWriter());
      writeRow(block, batch, index);
      if (block.length >= FULL_BLOCK_BYTES) this.send(partition, 0);
    }
  }

  /** Sends every row that is held, and tells every receiver of any news. */
  flush(idleForMs: number, idlenessIsNews: boolean): void {
    const isNews = idlenessIsNews || this.watermark !== this.told;
    for (let partition = 0; partition < this.partitions; partition++)
      if (isNews || this.blocks[partition]) this.send(partition, idleForMs);
    this.told = this.watermark;
  }

  private send(partition: number, idleForMs: number): void {
    const bytes = this.blocks[partition]?.bytes() ?? NO_ROWS;
    const { shape, watermark } = this;
    this.blocks[partition] = undefined;
    for (let at = 0, continues = true; continues; at += PIECE_BYTES) {
      continues = at + PIECE_BYTES < bytes.length;
      const key = encodeBlockKey({ ...this.from, shape, continues, watermark, idleForMs });
      this.addRecord(partition, key, bytes.subarray(at, at + PIECE_BYTES));
    }
  }
}

/** Packs a task's rows for the next stages into its outbox, with its watermark behind them. */
export class ShuffleWriter implements Shuffle {
  private readonly channels = new Map<string, Channel>();
  private readonly hasReceivers: boolean;
  private idleForMs = 0;
  private toldIdleAtMs: number | undefined;
  private idlenessIsNews = false;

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
    return this.layout.widths.get(id) ?? 1;
  }

  send(node: StepNode, input: number, event: StreamEvent): void {
    const channel = this.channelOf(node, input);
    if (event.kind === 'batch') channel.add(event.batch);
    else if (event.kind === 'watermark') channel.watermark = event.time;
    else channel.flush(this.idleForMs, this.idlenessIsNews);
  }

  /**
   * Says for how long the task may count as idle, or zero. Returns whether the receivers must be told now,
   * by a checkpoint. A claim is renewed well before it runs out, so one that does run out means trouble.
   */
  setIdle(idleForMs: number, nowMs: number): boolean {
    const told = this.toldIdleAtMs;
    this.idleForMs = idleForMs;
    this.idlenessIsNews =
      this.hasReceivers &&
      (told === undefined ? idleForMs > 0 : idleForMs === 0 || nowMs - told >= idleForMs / 3);
    if (this.idlenessIsNews) this.toldIdleAtMs = idleForMs > 0 ? nowMs : undefined;
    return this.idlenessIsNews;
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
