/**
 * Moves a job's state to the tasks of a plan, stage by stage, and touches nothing outside memory.
 *
 * The old tasks of a stage may be at different watermarks, so their keys cannot simply be mixed. Each first works off
 * what its shuffle holds, after which all are at one. What they emit meanwhile is routed for the new tasks of the later
 * stages, or kept for the sinks.
 */
import { Batch } from '../../model/batch.js';
import { deadLetterRow } from '../../model/dead-letter.js';
import { UsageError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Value } from '../../model/value.js';
import { stateRulesOf } from '../../operators/state-rules.js';
import type { Exchange } from '../../operators/step.js';
import { decodeBatches, writeBatch, writeRow } from '../../state/batch-codec.js';
import type { Conversion } from '../../state/conversion.js';
import { identityOf, partitionOf, type Identity } from '../../state/identity.js';
import type { Placement, StateRecord, StoreEntry } from '../../state/store.js';
import { storedBytes, storedList, storedMap, storedNumber } from '../../state/stored.js';
import { ValueWriter } from '../../state/value-codec.js';
import type { Plan, SinkNode, Stage, StepNode } from '../../topology/plan.js';
import { deadLetterOf, RowCounters } from '../row-counters.js';
import type { Services } from '../services.js';
import { decodeBlockKey, shapeOf } from '../shuffle/block.js';
import type { SavedTask } from './saved-job.js';
import { StageCopy, type Outlets } from './stage-copy.js';
import type { Inheritance } from './step-matches.js';

export interface MovedStage {
  readonly stage: Stage;
  /** One for each new partition. */
  readonly tasks: readonly StageCopy[];
  /** The watermark that its head has reached. */
  readonly watermark: number;
}

/** What a step holds after the move. */
export interface Holdings {
  records: number;
  readonly windows: Set<Identity>;
}

export class StateMover implements Outlets {
  readonly counters: RowCounters;
  /** The rows that the steps have given each sink during the move. */
  readonly forSinks = new Map<SinkNode, ValueWriter>();
  readonly holdings = new Map<string, Holdings>();
  /** How many rows were taken from shuffles. */
  shuffledRows = 0;
  /** By step, how many of those a run of the new topology may have sent. Release 7b27bd5 refused one too late to stop that. */
  readonly doubtfulRows = new Map<string, number>();
  /** By step, the rows that are on their way to each of its new tasks. */
  private readonly arriving = new Map<string, ValueWriter[]>();

  constructor(
    private readonly plan: Plan,
    private readonly services: Services,
    private readonly kept: ReadonlyMap<string, Inheritance>,
    private readonly parallelism: ReadonlyMap<string, number>,
    counts: ReadonlyMap<string, Value>,
  ) {
    this.counters = new RowCounters(services, counts, (letter, from) => {
      if (plan.deadLetters) this.write(plan.deadLetters, Batch.ofRows([deadLetterRow(letter, from)]));
    });
  }

  /** Each stage must come after those that feed it. */
  async move(stage: Stage): Promise<MovedStage> {
    const { head } = stage;
    const copy = (): StageCopy => new StageCopy(this.plan, stage, this.services, this);
    const inherited = stage.steps.flatMap(({ id }) => this.kept.get(id) ?? []).at(0);
    const olds: StageCopy[] = [];
    let watermark = -Infinity;
    for (const saved of inherited?.from.stage.tasks ?? []) {
      const old = copy();
      olds.push(old);
      await old.restore(saved.entries, this.kept);
      if (inherited && head.kind === 'step')
        watermark = Math.max(watermark, await this.workOff(old, head, saved, inherited));
    }
    const tasks = Array.from({ length: this.parallelism.get(head.id) ?? 1 }, copy);
    for (const old of olds) {
      if (watermark > -Infinity) old.push({ kind: 'watermark', time: watermark });
      await old.workOff();
      old.push({ kind: 'checkpoint' });
      await this.distribute(stage, old, tasks, old === olds[0]);
      old.close();
    }
    for (const [partition, task] of tasks.entries()) {
      const [rows, schema] = [this.arriving.get(head.id)?.at(partition), exchangeOf(head)?.schema];
      if (!rows || !schema) continue;
      for (const batch of decodeBatches(rows.bytes())) task.push({ kind: 'batch', schema, batch });
      task.push({ kind: 'checkpoint' });
      await task.pause();
    }
    this.arriving.delete(head.id);
    return { stage, tasks, watermark };
  }

  partitionsOf({ id }: StepNode): number {
    return this.parallelism.get(id) ?? 1;
  }

  /** Watermarks are not passed on. The new tasks announce theirs when they start. */
  send: Outlets['send'] = (node, input, event) => {
    const sender = node.step.exchange?.senders[input];
    if (event.kind !== 'batch' || !sender) return;
    const partitions = this.partitionsOf(node);
    const blocks = this.arriving.get(node.id) ?? Array.from({ length: partitions }, () => new ValueWriter());
    this.arriving.set(node.id, blocks);
    event.batch
      .rows()
      .forEach((row, index) => writeRow(blocks[sender.partitionOf(row, partitions, 0)], event.batch, index));
  };

  write(sink: SinkNode, batch: Batch): void {
    const rows = this.forSinks.get(sink) ?? new ValueWriter();
    this.forSinks.set(sink, rows);
    writeBatch(rows, batch);
    this.counters.count(sink, 'in', batch.length);
  }

  reporter(node: StepNode): ReturnType<Outlets['reporter']> {
    return {
      filtered: (count) => this.counters.count(node, 'filtered', count),
      reject: (rejection) => this.counters.reject(node, deadLetterOf(rejection)),
    };
  }

  /** Gives an old task the rows that its shuffle holds, and returns the watermark that they take it to. */
  private async workOff(
    old: StageCopy,
    head: StepNode,
    { shuffle, metadata }: SavedTask,
    { from, conversion }: Inheritance,
  ): Promise<number> {
    const exchange = exchangeOf(head);
    if (!shuffle || !exchange) return metadata?.watermarks.get(from.id) ?? -Infinity;
    const [, savedFragments, clock] = storedList(shuffle.saved ?? [0, new Map(), [-Infinity]]);
    const fragments = new Map(storedMap(savedFragments));
    for (const record of shuffle.unread) {
      const block = decodeBlockKey(record.key, from.id);
      const sender = `${block.input} ${block.sender}`;
      const bytes = Buffer.concat([storedBytes(fragments.get(sender) ?? NO_BYTES), record.value ?? NO_BYTES]);
      fragments.set(sender, block.continues ? bytes : NO_BYTES);
      if (block.continues || bytes.length === 0) continue;
      const convert = converterOf(conversion.shuffled, exchange, block.shape === shapeOf(exchange), from.id);
      for (const batch of decodeBatches(bytes)) {
        old.push({ kind: 'batch', schema: exchange.schema, batch: convert(batch) });
        this.shuffledRows += batch.length;
        if (conversion.isAmbiguous && from.description === undefined)
          this.doubtfulRows.set(head.id, (this.doubtfulRows.get(head.id) ?? 0) + batch.length);
      }
      await old.pause();
    }
    // What is sent later has no time before a watermark that any task has reached.
    return storedNumber(storedList(clock)[0]);
  }

  private async distribute(
    stage: Stage,
    old: StageCopy,
    tasks: readonly StageCopy[],
    isFirst: boolean,
  ): Promise<void> {
    const byHash = ({ key, entry }: StateRecord): Placement<StoreEntry> =>
      key === undefined
        ? tasks.map((_, partition) => [partition, entry])
        : [[partitionOf(identityOf(key), tasks.length), entry]];
    let count = 0;
    for (const { id, step } of stage.steps) {
      const held = this.holdings.get(id) ?? { records: 0, windows: new Set() };
      this.holdings.set(id, held);
      const windowOf = stateRulesOf(step)?.windowOf;
      for (const [name, store] of old.storesOf(id)) {
        const heirs = tasks.map(({ state }) => state.stores.get(`${id}/${name}`));
        for (const entry of store.entries(false)) {
          for (const record of store.recordsOf(entry)) {
            if (record.key === undefined && !isFirst) continue;
            for (const [partition, placed] of store.place?.(record, tasks.length) ?? byHash(record))
              heirs[partition]?.restore(placed);
            if (record.key === undefined) continue;
            held.records++;
            if (windowOf) held.windows.add(identityOf(windowOf(record.entry)));
            if (++count % BATCH_ROWS === 0) for (const task of tasks) await task.pause();
          }
        }
      }
    }
  }
}

const NO_BYTES = Buffer.alloc(0);

const exchangeOf = (head: Stage['head']): Exchange | undefined =>
  head.kind === 'step' ? head.step.exchange : undefined;

function converterOf(
  convert: Conversion['shuffled'],
  { schema }: Exchange,
  hasNewShape: boolean,
  id: string,
): (batch: Batch) => Batch {
  return (batch) => {
    if (!convert && hasNewShape) return batch;
    const rows = convert && batch.rows().map((row) => convert(row, hasNewShape));
    if (rows?.every(({ length }) => length === schema.columns.length)) return Batch.ofRows(rows);
    throw new UsageError(
      `Rows on their way to step ${id} have columns that its checkpoints do not describe. ` +
        'Run the topology as it was until it has caught up, and then migrate.',
    );
  };
}
