import { isKafkaError, KafkaError } from '../../kafka/errors.js';
import { letGo } from '../../kafka/frames.js';
import { NO_EPOCH } from '../../kafka/metadata.js';
import type { PartitionReader, Chunk } from '../../kafka/partition-reader.js';
import type { RecordCursor } from '../../kafka/record-cursor.js';
import { partitionName } from '../../kafka/wire.js';
import { Batch } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import type { Exchange } from '../../operators/step.js';
import { storedList, storedMap, storedNumber } from '../../state/stored.js';
import { ValueReader } from '../../state/value-codec.js';
import type { StepNode } from '../../topology/plan.js';
import { advancesWhenIdle } from '../dataflow.js';
import { misfit } from '../state-fit.js';
import type { Task } from '../task.js';
import type { Application } from './application.js';
import { SenderClock, type Feeders } from './sender-clock.js';
import { decodeBlockKey, shapeOf } from './shuffle-block.js';
import type { SavedInput, TaskInput } from './task-input.js';
import { lostState } from './topic-ids.js';

function feedersOf({ plan, widths }: Application, node: StepNode): Feeders[] {
  return node.step.inputs.map(({ id }) => {
    const stage = plan.stages.find(
      ({ head, steps }) => head.id === id || steps.some((step) => step.id === id),
    );
    const head = stage?.head.id ?? id;
    return { stage: head, tasks: widths.get(head) ?? 1, isDerived: stage?.head.kind === 'step' };
  });
}

/** Reads one partition of a shuffle: the rows of every sender, and the least of their watermarks. */
export class ShuffleInput implements TaskInput {
  readonly reader: PartitionReader;
  position: number;
  lastEpoch: number;
  watermark: number;
  fedBytes = 0;
  private readonly clock: SenderClock;
  private readonly shape: number;
  /** By sender, the start of a block whose last piece has yet to come. */
  private readonly pieces: Map<string, Value>;
  private hasRead = false;

  constructor(
    application: Application,
    private readonly node: StepNode,
    private readonly exchange: Exchange,
    partition: number,
    saved: SavedInput | undefined,
    onNews: () => void,
  ) {
    const { plan, session, names } = application;
    const stored = storedList(saved?.value ?? [0, new Map()]);
    this.position = storedNumber(stored[0]);
    this.lastEpoch = saved?.lastEpoch ?? NO_EPOCH;
    this.pieces = new Map(storedMap(stored[1]));
    this.clock = new SenderClock(
      feedersOf(application, node),
      advancesWhenIdle(node, plan.steps),
      stored.at(2),
    );
    this.watermark = this.clock.watermark;
    this.shape = shapeOf(exchange);
    this.reader = session.fetcher.open(
      { topic: names.shuffle(node.id), partition },
      this.position,
      onNews,
      this.lastEpoch,
    );
  }

  feed(task: Task): boolean {
    const chunk = this.take();
    if (chunk) {
      while (chunk.records.next()) this.receive(chunk.records, task);
      letGo(chunk.bytes);
      this.position = chunk.nextOffset;
      this.lastEpoch = chunk.lastEpoch;
      this.fedBytes += chunk.bytes.length;
      this.hasRead = task.hasNews = true;
    } else if (this.reader.isCaughtUp) {
      this.clock.tick(Date.now());
      this.announce(task);
    }
    return chunk !== undefined;
  }

  idleForMs(): number {
    return this.clock.isIdle(Date.now()) && this.reader.heardLately ? this.clock.idleForMs : 0;
  }

  slowestSender(): ReturnType<SenderClock['slowest']> {
    return this.clock.slowest();
  }

  save(): Value {
    return [this.position, new Map(this.pieces), this.clock.save()];
  }

  private take(): Chunk | undefined {
    try {
      return this.reader.take();
    } catch (error) {
      if (isKafkaError(error, 'LOG_TRUNCATED')) throw lostState(error.message);
      if (!isKafkaError(error, 'OFFSET_OUT_OF_RANGE')) throw error;
      // Another owner may have gone on and trimmed it. Only straight after a restore is it certain to be lost.
      throw new KafkaError(
        error.type,
        `Offset ${this.position} of ${partitionName(this.reader)} is gone, with rows that had not been counted. ` +
          'Internal topics must have no retention limit. Start afresh with `geoweir reset`.',
        this.hasRead ? 'restart' : 'stop',
      );
    }
  }

  private receive(record: RecordCursor, task: Task): void {
    const block = decodeBlockKey(record.key(), this.reader.topic);
    const sender = `${block.input} ${block.sender}`;
    const earlier = this.pieces.get(sender);
    const piece = record.value() ?? Buffer.alloc(0);
    const bytes = earlier instanceof Uint8Array ? Buffer.concat([earlier, piece]) : piece;
    if (block.continues) {
      this.pieces.set(sender, Buffer.from(bytes));
      return;
    }
    this.pieces.delete(sender);
    if (bytes.length > 0 && block.shape !== this.shape)
      throw misfit([`rows on their way to step ${this.node.id} have other columns than it now takes`]);

    const rows: Row[] = [];
    for (const values = new ValueReader(bytes); !values.done;) rows.push(values.readRow());
    for (let at = 0; at < rows.length; at += BATCH_ROWS)
      task.receive({
        kind: 'batch',
        schema: this.exchange.schema,
        batch: Batch.ofRows(rows.slice(at, at + BATCH_ROWS)),
      });
    if (!this.clock.hear(block, record.timestamp)) {
      const message = `Step ${this.node.id} hears from partition ${block.sender} of a stage that has no such partition.`;
      throw new GeoweirError('PARTITIONS_CHANGED', `${message} Start this process again.`);
    }
    this.announce(task);
  }

  private announce(task: Task): void {
    if (this.clock.watermark <= this.watermark) return;
    this.watermark = this.clock.watermark;
    task.receive({ kind: 'watermark', time: this.watermark });
  }
}
