import { GeoweirError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import type { Exchange } from '../../operators/step.js';
import { decodeBatches } from '../../state/batch-codec.js';
import { storedList, storedMap, storedNumber } from '../../state/stored.js';
import type { StepNode } from '../../topology/plan.js';
import { advancesWhenIdle } from '../dataflow.js';
import type { ShuffleRecord, ShuffleSplit } from '../input/split.js';
import { systemClock, type TaskInput } from '../input/task-input.js';
import { incompatibleState } from '../state-fit.js';
import type { Task } from '../task.js';
import { decodeBlockKey, shapeOf } from './block.js';
import { SenderClock, type UpstreamStage } from './sender-clock.js';
import type { StageLayout } from './writer.js';

function upstreamOf({ plan, parallelism }: StageLayout, node: StepNode): UpstreamStage[] {
  return node.step.inputs.map(({ id }) => {
    const stage = plan.stages.find(
      ({ head, steps }) => head.id === id || steps.some((step) => step.id === id),
    );
    const head = stage?.head.id ?? id;
    return { stage: head, tasks: parallelism.get(head) ?? 1, isDerived: stage?.head.kind === 'step' };
  });
}

/** What `save` would give for a shuffle that is new, of a step whose state has reached `watermark`. */
export function shuffleStart(watermark: number): Value {
  return [0, new Map(), [watermark, 0, []]];
}

/** Reads one partition of a shuffle: the rows of every sender, and the least of their watermarks. */
export class ShuffleInput<Split extends ShuffleSplit = ShuffleSplit> implements TaskInput {
  readonly isLive = true;
  readonly split: Split;
  readonly senders: SenderClock;
  watermark: number;
  private readonly exchange: Exchange;
  private readonly shape: number;
  /** By sender, the start of a block whose last fragment has yet to come. */
  private readonly fragments: Map<string, Value>;

  /** `saved` is what `save` gave at the checkpoint to resume from. */
  constructor(
    layout: StageLayout,
    private readonly node: StepNode,
    saved: Value | undefined,
    openSplit: (offset: number) => Split,
    private readonly clock = systemClock,
  ) {
    if (!node.step.exchange) throw new Error(`Step ${node.id} has no exchange.`);
    const stored = storedList(saved ?? [0, new Map()]);
    const advances = advancesWhenIdle(node, layout.plan.steps);
    this.exchange = node.step.exchange;
    this.shape = shapeOf(this.exchange);
    this.fragments = new Map(storedMap(stored[1]));
    this.senders = new SenderClock(upstreamOf(layout, node), advances, stored.at(2));
    // After a migration the later stages have heard nothing from this one, so the watermark is announced again.
    this.watermark = this.senders.hasHeard ? this.senders.watermark : -Infinity;
    this.split = openSplit(storedNumber(stored[0]));
  }

  get hasEnded(): boolean {
    return this.watermark === Infinity;
  }

  feed(task: Task): boolean {
    const records = this.split.poll();
    if (records) {
      for (const record of records) this.receive(record, task);
      this.split.release?.(false);
      task.isDirty = true;
    } else if (this.split.isCaughtUp) {
      this.senders.tick(this.clock.wallMs());
      this.announce(task);
    }
    return records !== undefined;
  }

  idleForMs(): number {
    return this.senders.isIdle(this.clock.wallMs()) && this.split.isConnected ? this.senders.idleForMs : 0;
  }

  committed(): Promise<void> | void {
    return this.split.committed?.(this.hasEnded);
  }

  /** A stored format. */
  save(): Value {
    return [this.split.position, new Map(this.fragments), this.senders.save()];
  }

  private receive(record: ShuffleRecord, task: Task): void {
    const block = decodeBlockKey(record.key, this.split.topic);
    const sender = `${block.input} ${block.sender}`;
    const earlier = this.fragments.get(sender);
    const fragment = record.value ?? Buffer.alloc(0);
    const bytes = earlier instanceof Uint8Array ? Buffer.concat([earlier, fragment]) : fragment;
    if (block.continues) {
      this.fragments.set(sender, Buffer.from(bytes));
      return;
    }
    this.fragments.delete(sender);
    if (bytes.length > 0 && block.shape !== this.shape)
      throw incompatibleState([
        `rows on their way to step ${this.node.id} have other columns than it now takes`,
      ]);

    for (const batch of decodeBatches(bytes))
      task.receive({ kind: 'batch', schema: this.exchange.schema, batch });
    if (!this.senders.observe(block, record.timestampMs)) {
      const message = `Step ${this.node.id} hears from partition ${block.sender} of a stage that has no such partition.`;
      throw new GeoweirError('PARTITIONS_CHANGED', `${message} Start this process again.`);
    }
    this.announce(task);
  }

  private announce(task: Task): void {
    if (this.senders.watermark <= this.watermark) return;
    this.watermark = this.senders.watermark;
    task.receive({ kind: 'watermark', time: this.watermark });
  }
}
