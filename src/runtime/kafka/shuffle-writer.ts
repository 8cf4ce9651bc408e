import type { Destination, Outbox } from '../../kafka/outbox.js';
import type { StreamEvent } from '../../model/stream.js';
import type { Row } from '../../model/value.js';
import type { Exchange } from '../../operators/step.js';
import { internalDestination, PIECE_BYTES } from '../../state/topic-log.js';
import { ValueWriter } from '../../state/value-codec.js';
import type { StepNode } from '../../topology/plan.js';
import type { Shuffle } from '../dataflow.js';
import type { Application } from './application.js';
import { encodeBlockKey, shapeOf } from './shuffle-block.js';

const FULL_BLOCK_BYTES = 128 * 1024;
const NO_ROWS = Buffer.alloc(0);

/** What one task sends to one input of a step. */
class Channel {
  watermark = -Infinity;
  private readonly blocks: (ValueWriter | undefined)[] = [];
  private readonly shape: number;

  constructor(
    private readonly outbox: Outbox,
    private readonly to: Destination,
    private readonly exchange: Exchange,
    private readonly from: { readonly input: number; readonly sender: number },
    /** The watermark that every receiver has been told, with no claim to be idle. NaN if that is not known. */
    private told: number,
  ) {
    this.shape = shapeOf(exchange);
  }

  add(rows: readonly Row[]): void {
    const sender = this.exchange.senders[this.from.input];
    for (const row of rows) {
      const partition = sender.partitionOf(row, this.to.partitions);
      const block = (this.blocks[partition] ??= new ValueWriter());
      block.write(row);
      if (block.length >= FULL_BLOCK_BYTES) this.send(partition, 0);
    }
  }

  /** Sends every row that is held, and tells every receiver of any news. */
  flush(idleForMs: number, idlenessIsNews: boolean): void {
    const isNews = idlenessIsNews || this.watermark !== this.told;
    for (let partition = 0; partition < this.to.partitions; partition++)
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
      this.outbox.add(this.to, partition, key, bytes.subarray(at, at + PIECE_BYTES));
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
    private readonly application: Application,
    private readonly outbox: Outbox,
    streams: readonly string[],
    private readonly partition: number,
    private readonly isResumed: boolean,
  ) {
    this.hasReceivers = application.plan.steps.some(
      ({ step }) => step.exchange && step.inputs.some(({ id }) => streams.includes(id)),
    );
  }

  partitionsOf({ id }: StepNode): number {
    return this.application.widths.get(id) ?? 1;
  }

  send(node: StepNode, input: number, event: StreamEvent): void {
    const channel = this.channelOf(node, input);
    if (event.kind === 'batch') channel.add(event.batch.rows());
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
      const to = internalDestination(this.application.names.shuffle(node.id), this.partitionsOf(node));
      channel = new Channel(
        this.outbox,
        to,
        exchange,
        { input, sender: this.partition },
        this.isResumed ? NaN : -Infinity,
      );
      this.channels.set(name, channel);
    }
    return channel;
  }
}
