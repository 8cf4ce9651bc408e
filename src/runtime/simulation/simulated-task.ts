import type { BadRecord, Records } from '../../formats/format.js';
import { Batch } from '../../model/batch.js';
import type { StreamEvent } from '../../model/stream.js';
import type { Row, Value } from '../../model/value.js';
import type { PlannedSink } from '../../sinks/sink.js';
import { Intake } from '../../sources/intake.js';
import { decodeEntry, type Entry } from '../../state/entry.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { ValueReader, ValueWriter } from '../../state/value-codec.js';
import type { Plan, SinkNode, SourceNode, Stage, StepNode } from '../../topology/plan.js';
import { advancesWhenIdle } from '../dataflow.js';
import { SenderClock } from '../kafka/sender-clock.js';
import type { Services } from '../services.js';
import { Task } from '../task.js';

/** What one sender has committed for one receiver, as the bytes that a topic would carry. */
export interface Block {
  readonly bytes: Buffer;
  readonly watermark: number;
  readonly isIdle: boolean;
}

/** One partition of a source. Its records have the columns of the source's `selection`. */
export interface SourceLog {
  readonly records: (Row | BadRecord)[];
  /** What each record was read from, where that is known. */
  readonly raws: Uint8Array[];
  hasEnded: boolean;
  isIdle: boolean;
}

/** What the tasks of a simulation share, which is all that outlives a crash. */
export interface World {
  readonly plan: Plan;
  readonly services: Services;
  readonly nowMs: number;
  /** How many tasks run the stage that a source or a step is in. */
  widthOf(streamId: string): number;
  sourceLog(source: SourceNode, partition: number): SourceLog;
  /** The blocks from one sender of one of a step's inputs to one receiver, oldest first. */
  blocks(step: StepNode, input: number, sender: number, receiver: number): Block[];
  /** The committed rows of a sink. */
  rowsOf(sinkId: string): Row[];
}

interface Lane {
  readonly input: number;
  readonly sender: number;
  readonly blocks: readonly Block[];
}

interface Channel {
  readonly step: StepNode;
  readonly input: number;
  readonly writers: ValueWriter[];
  watermark: number;
  told: string;
}

const noBytes = new Uint8Array();

/** One life of a real task, from a checkpoint to a crash. What it sends and writes is seen when it checkpoints. */
export class SimulatedTask {
  readonly task: Task;
  private readonly lanes: readonly Lane[];
  /** How far the source's log, or each lane, has been read. */
  private readonly positions: number[];
  private readonly reader: Intake | SenderClock;
  private readonly channels = new Map<string, Channel>();
  private announced = NaN;
  private toldIdle: boolean | undefined;

  /** `entries` is the task's checkpoint log, which it adds to. */
  constructor(
    private readonly world: World,
    readonly stage: Stage,
    readonly partition: number,
    entries: Entry[],
  ) {
    const { plan, services } = world;
    const { head } = stage;
    const inMemory = (node: SinkNode): SinkNode => ({ ...node, sink: memorySink(world.rowsOf(node.id)) });
    const append = ({ snapshot, bytes }: Entry): Promise<void> => {
      const stored = decodeEntry(Buffer.from(bytes));
      if (snapshot) entries.length = 0;
      if (stored) entries.push(stored);
      return Promise.resolve();
    };
    const shuffle = { partitionsOf: ({ id }: StepNode) => world.widthOf(id), send: this.send.bind(this) };
    this.task = new Task({
      plan: {
        ...plan,
        sinks: plan.sinks.map(inMemory),
        deadLetters: plan.deadLetters && inMemory(plan.deadLetters),
      },
      services,
      checkpoints: { read: () => Promise.resolve([...entries]), append },
      entries: [...entries],
      runId: 'simulation',
      part: { name: `${head.id}-${partition}`, stage, shuffle },
    });
    const saved = storedList(this.task.restored?.progress ?? []);
    const inputs = head.kind === 'step' ? head.step.inputs : [];
    this.lanes = inputs.flatMap(({ id }, input) =>
      Array.from({ length: world.widthOf(id) }, (_, sender) => ({
        input,
        sender,
        blocks: head.kind === 'step' ? world.blocks(head, input, sender, partition) : [],
      })),
    );
    this.positions = storedList(saved.at(0) ?? new Array<number>(this.lanes.length || 1).fill(0)).map(
      storedNumber,
    );
    if (head.kind === 'source') {
      const placeOf = (offset: number) => ({ topic: head.id, partition, offset });
      this.reader = new Intake(head.source, { placeOf, newest: storedNumber(saved.at(1) ?? -Infinity) });
    } else {
      const feeders = inputs.map(({ id }) => {
        const isDerived = stageOf(plan, id)?.head.kind === 'step';
        return { stage: id, tasks: world.widthOf(id), isDerived };
      });
      this.reader = new SenderClock(feeders, advancesWhenIdle(head, plan.steps), saved.at(1));
    }
  }

  /** Whether it has anything to read, or to commit. */
  get hasWork(): boolean {
    const { reader, positions, task } = this;
    if (reader instanceof SenderClock) reader.tick(this.world.nowMs);
    const unread = this.source
      ? positions[0] < this.source.log.records.length
      : this.lanes.some(({ blocks }, lane) => positions[lane] < blocks.length);
    return unread || task.hasNews || this.watermark !== this.announced || this.isIdle !== this.toldIdle;
  }

  /** Takes up to `most` records of a source, or one block. `pick` says from which of the senders that have any. */
  read(most: number, pick: (count: number) => number): void {
    const { reader, positions, task, source, stage } = this;
    if (source && reader instanceof Intake) {
      const end = Math.min(positions[0] + most, source.log.records.length);
      const taken = reader.take(chunkOf(source.log, positions[0], end), this.world.nowMs);
      positions[0] = end;
      task.take(source.node, taken, (this.announced = this.watermark));
    } else if (reader instanceof SenderClock && stage.head.kind === 'step' && stage.head.step.exchange) {
      const ready = [...this.lanes.keys()].filter((lane) => positions[lane] < this.lanes[lane].blocks.length);
      const lane = ready.length > 0 ? ready[pick(ready.length)] : undefined;
      if (lane !== undefined) {
        const { input, sender, blocks } = this.lanes[lane];
        const { bytes, watermark, isIdle } = blocks[positions[lane]++];
        const rows: Row[] = [];
        for (const values = new ValueReader(bytes); !values.done;) rows.push(values.readRow());
        for (let at = 0; at < rows.length; at += most) {
          task.receive({
            kind: 'batch',
            schema: stage.head.step.exchange.schema,
            batch: Batch.ofRows(rows.slice(at, at + most)),
          });
        }
        const idleForMs = isIdle ? Infinity : 0;
        reader.hear({ input, sender, watermark, idleForMs, shape: 0, continues: false }, this.world.nowMs);
        task.hasNews = true;
      }
      if (reader.watermark !== this.announced)
        task.receive({ kind: 'watermark', time: (this.announced = reader.watermark) });
    }
  }

  /** Commits its state, its position, its output and what it has sent, all at once. */
  async checkpoint(): Promise<void> {
    const { reader, world, isIdle } = this;
    const progress: Value = [[...this.positions], reader instanceof Intake ? reader.newest : reader.save()];
    await this.task.checkpoint(progress);
    this.toldIdle = isIdle;
    for (const channel of this.channels.values()) {
      const { step, input, writers, watermark } = channel;
      const news = `${watermark} ${String(isIdle)}`;
      writers.forEach((writer, receiver) => {
        if (writer.length === 0 && news === channel.told) return;
        const block = { bytes: Buffer.from(writer.bytes()), watermark, isIdle };
        world.blocks(step, input, this.partition, receiver).push(block);
        writer.length = 0;
      });
      channel.told = news;
    }
  }

  private get source(): { node: SourceNode; log: SourceLog } | undefined {
    const { head } = this.stage;
    return head.kind === 'source'
      ? { node: head, log: this.world.sourceLog(head, this.partition) }
      : undefined;
  }

  private get watermark(): number {
    const log = this.source?.log;
    return log?.hasEnded && this.positions[0] === log.records.length ? Infinity : this.reader.watermark;
  }

  private get isIdle(): boolean {
    const log = this.source?.log;
    if (log) return log.isIdle && !log.hasEnded && this.positions[0] === log.records.length;
    return this.reader instanceof SenderClock && this.reader.isIdle(this.world.nowMs);
  }

  private send(step: StepNode, input: number, event: StreamEvent): void {
    const name = `${input} ${step.id}`;
    const partitions = this.world.widthOf(step.id);
    let channel = this.channels.get(name);
    if (!channel) {
      const writers = Array.from({ length: partitions }, () => new ValueWriter());
      this.channels.set(name, (channel = { step, input, writers, watermark: -Infinity, told: '' }));
    }
    if (event.kind === 'watermark') channel.watermark = event.time;
    const sender = step.step.exchange?.senders[input];
    if (event.kind !== 'batch' || !sender) return;
    for (const row of event.batch.rows()) channel.writers[sender.partitionOf(row, partitions)].write(row);
  }
}

/** Some of a log's records. The `line` of each is its place in the log. */
export function chunkOf(
  { records, raws }: Pick<SourceLog, 'records' | 'raws'>,
  start: number,
  end: number,
): Omit<Records, 'cursor'> {
  const rows: Row[] = [];
  const lines: number[] = [];
  const bad: BadRecord[] = [];
  for (let line = start; line < end; line++) {
    const record = records[line];
    if (Array.isArray(record)) lines[rows.push([...record]) - 1] = line;
    else bad.push({ ...record, line });
  }
  return {
    batch: Batch.ofRows(rows),
    bad,
    origin: (index) => ({ line: lines[index], raw: raws.at(lines[index]) ?? noBytes }),
  };
}

export function stageOf({ stages }: Plan, streamId: string): Stage | undefined {
  return stages.find(({ head, steps }) => head.id === streamId || steps.some(({ id }) => id === streamId));
}

/** Rows reach `committed` with the checkpoint that follows them, or never. */
function memorySink(committed: Row[]): PlannedSink {
  return {
    description: 'memory',
    rerun: 'replaces',
    open() {
      const pending: Row[] = [];
      return Promise.resolve({
        write: (batch) => batch.rows().forEach((row) => pending.push(row)),
        ready: () => undefined,
        prepare: () => Promise.resolve(null),
        commit() {
          for (const row of pending.splice(0)) committed.push(row);
          return Promise.resolve();
        },
        close: () => Promise.resolve(),
      });
    },
  };
}
