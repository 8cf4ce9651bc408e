import type { KafkaOutput } from '../kafka/session.js';
import { Batch } from '../model/batch.js';
import { deadLetterRow } from '../model/dead-letter.js';
import { BATCH_ROWS, type StreamEvent } from '../model/stream.js';
import type { Value } from '../model/value.js';
import type { StepContext } from '../operators/step.js';
import { jsonOf } from '../query/json.js';
import type { SinkWriter } from '../sinks/sink.js';
import { nothingTaken, type Taken } from '../sources/intake.js';
import type { CheckpointLog } from '../state/checkpoint-log.js';
import { NewEntry, restoreEntry, type Entry } from '../state/entry.js';
import { storedMap } from '../state/stored.js';
import { TaskState } from '../state/task-state.js';
import { decodeRows } from '../state/value-codec.js';
import {
  allSinks,
  keyOf,
  type Component,
  type Plan,
  type SinkNode,
  type SourceNode,
  type Stage,
  type StepNode,
  type TableNode,
} from '../topology/plan.js';
import { Dataflow, type Shuffle } from './dataflow.js';
import { deadLetterOf, Ledger } from './ledger.js';
import { TaskSampler } from './live/task-sampler.js';
import type { Measured } from './metrics.js';
import type { Services } from './services.js';
import { checkStateFits, describeSteps } from './state-fit.js';
import { decodeFacts, encodeFacts, type TaskFacts } from './task-facts.js';
import type { PieceOutput } from './threads/piece.js';

export interface TaskOptions {
  readonly plan: Plan;
  readonly services: Services;
  readonly checkpoints: CheckpointLog;
  /** What `checkpoints.read` gave. */
  readonly entries: readonly Entry[];
  /** Used unless the task resumes, and so has one. */
  readonly runId: string;
  /** Aborts when the task is to stop. A sink then gives up waiting for a store that is down. */
  readonly signal?: AbortSignal;
  /** Where the task is one of many. Without it, the task runs every stage, and exchanges go through memory. */
  readonly part?: { readonly name: string; readonly stage: Stage; readonly shuffle: Shuffle };
  /** Where `checkpoints` is in Kafka: what its transactions write beside the entries. */
  readonly kafka?: KafkaOutput;
}

type State = 'new' | 'restoring' | 'running' | 'checkpointing' | 'failed' | 'closed';

const transitions: Record<State, readonly State[]> = {
  new: ['restoring', 'closed'],
  restoring: ['running', 'failed', 'closed'],
  running: ['running', 'checkpointing', 'failed', 'closed'],
  checkpointing: ['running', 'failed', 'closed'],
  failed: ['closed'],
  closed: ['closed'],
};

/** A snapshot is due when the changes since the last outweigh it this many times, and this many bytes. */
const SNAPSHOT_RATIO = 2;
const SNAPSHOT_AFTER_BYTES = 1 << 20;

/**
 * Operators, their state and their sinks. Events go through one at a time, so between two the state is
 * consistent and a checkpoint needs no barrier. After any failure a task can only be closed.
 */
export class Task implements Measured {
  readonly ledger: Ledger;
  readonly stepState = new TaskState();
  /** The last checkpoint before this task was made. */
  readonly restored: TaskFacts | undefined;
  /** Whether anything has happened since the last checkpoint. */
  hasNews = false;
  private state: State = 'new';
  private readonly heads: readonly string[];
  private readonly steps: readonly StepNode[];
  private readonly flow: Dataflow;
  private readonly writers = new Map<SinkNode, SinkWriter>();
  private readonly times = new Map<Component, number>();
  private readonly sampler: TaskSampler | undefined;
  private sequence: number;
  private snapshotBytes: number;
  private changeBytes: number;

  /** The tables must be loaded. Throws if the topology does not fit the state. */
  constructor(private readonly options: TaskOptions) {
    const { plan, entries, part, services } = options;
    const last = entries.at(-1);
    this.restored = last && decodeFacts(last);
    this.sequence = last?.sequence ?? 0;
    this.snapshotBytes = entries.at(0)?.length ?? 0;
    this.changeBytes = entries.slice(1).reduce((sum, { length }) => sum + length, 0);
    this.heads = part ? [part.stage.head.id] : plan.sources.map(({ id }) => id);
    this.steps = part?.stage.steps ?? plan.steps;
    if (this.restored) checkStateFits(this.restored, this.steps);
    this.sampler = services.watch.isOn ? new TaskSampler(plan, services.watch) : undefined;
    this.ledger = new Ledger(services, this.restored?.counts, (letter, from) => {
      this.sampler?.letters.note(letter, from);
      if (plan.deadLetters) this.write(plan.deadLetters, Batch.ofRows([deadLetterRow(letter, from)]));
    });
    for (const node of [...plan.sources.filter(({ id }) => this.heads.includes(id)), ...this.steps])
      this.ledger.open(node);
    this.flow = new Dataflow({
      steps: this.steps,
      remote: part && { steps: plan.steps, heads: this.heads, shuffle: part.shuffle },
      watermarks: this.restored?.watermarks,
      contextOf: (node) => this.contextOf(node),
      watch: (node, side, event) => {
        if (event.kind === 'batch' && side === 'out') this.sampler?.see(node, event.batch);
        if (event.kind === 'batch') this.ledger.count(node, side, event.batch.length);
        else if (event.kind === 'watermark' && side === 'out') this.times.set(node, event.time);
        // One batch into a join can give any number of pairs, which wait in memory until it has gone through.
        if (event.kind === 'batch' && side === 'out' && event.batch.length >= BATCH_ROWS)
          services.memory.check();
      },
    });
  }

  /** Restores the stores and opens the sinks. `onEntry` is awaited after each entry, so that others can run. */
  async start(onEntry?: (entry: Entry) => Promise<void>): Promise<void> {
    await this.during('restoring', async () => {
      for (const entry of this.options.entries) {
        restoreEntry(entry, this.stepState.stores);
        await onEntry?.(entry);
      }
      this.stepState.markSaved();
      for (const node of allSinks(this.options.plan)) await this.openSink(node);
      for (const writer of this.writers.values()) await writer.recover?.();
    });
    this.options.services.metrics.tasks.add(this);
    if (this.sampler) this.options.services.watch.samplers.add(this.sampler);
    this.options.services.memory.holders.add(this.stepState);
  }

  /** Counts the records of the tables' first read, unless the checkpoint that it resumes from has them already. */
  countTables(tables: ReadonlyMap<TableNode, Taken>): void {
    for (const [table, taken] of tables) {
      if (this.restored) this.ledger.open(table);
      else this.ledger.take(table, taken, true);
    }
  }

  /** Takes a chunk of a source, and the source's watermark after it. */
  take(source: SourceNode, taken: Taken, watermark: number): void {
    this.work(() => {
      if (this.flow.isIdle(source.id)) this.flow.setIdle(source.id, false);
      this.options.services.tableNews.handTo(this.ledger);
      this.ledger.take(source, taken, watermark === Infinity && !this.options.part);
      this.sampler?.see(source, taken.batch);
      if (taken.batch.length > 0)
        this.flow.push(source.id, { kind: 'batch', schema: source.schema, batch: taken.batch });
      if (watermark <= (this.times.get(source) ?? -Infinity)) return;
      this.times.set(source, watermark);
      this.flow.push(source.id, { kind: 'watermark', time: watermark });
    });
  }

  /** Takes what another thread made of a piece of a source, and the source's watermark after it. */
  merge(source: SourceNode, { counts, letters, blocks }: PieceOutput, watermark: number): void {
    const { plan } = this.options;
    const components = new Map([source, ...plan.steps].map((node) => [keyOf(node), node]));
    const named = (key: string): Component => components.get(key) ?? source;
    this.work(() => {
      for (const [key, name, rows] of counts) this.ledger.count(named(key), name, rows);
      for (const [key, letter, values] of letters) {
        this.ledger.reject(named(key), { ...letter, values: values && storedMap(decodeRows(values)[0][0]) });
      }
      for (const { exit, bytes } of blocks) {
        const batch = Batch.ofRows(decodeRows(bytes));
        if (exit.kind === 'sink') this.write(plan.sinks[exit.index], batch);
        else {
          const { id, step } = plan.steps[exit.index];
          this.flow.inject(id, { kind: 'batch', schema: (step.exchange ?? step).schema, batch });
        }
      }
    });
    this.options.services.metrics.pieces.inc();
    this.take(source, nothingTaken, watermark);
  }

  /** Takes rows, or the merged watermark, from the shuffle of the step that heads the stage. */
  receive(event: StreamEvent): void {
    this.work(() => this.flow.push(this.heads[0], event));
  }

  /** Stops event time from waiting for a source, until the source next gives a chunk. */
  markIdle(source: SourceNode): void {
    if (this.flow.isIdle(source.id)) return;
    this.work(() => {
      // Senders must first pass on what they hold of it.
      for (const id of this.heads) this.flow.push(id, { kind: 'checkpoint' });
      this.flow.setIdle(source.id, true);
    });
  }

  tick(nowMs: number): void {
    const { hasNews } = this;
    this.work(() => (this.hasNews = this.flow.tick(nowMs) || hasNews));
  }

  /** Resolves when every sink has room for more. */
  async ready(): Promise<void> {
    await this.during('running', async () => {
      for (const writer of this.writers.values()) await writer.ready();
    });
  }

  /** Whether a sink needs a checkpoint now, news or not. */
  get isDue(): boolean {
    return [...this.writers.values()].some((writer) => writer.isDue?.());
  }

  /**
   * Checkpoints until every store has published all its rows, and those that it refused are dead letters. It comes
   * before the checkpoint that says that the job has finished, since nothing recovers that one.
   */
  async settle(progress: Value): Promise<void> {
    const drain = (): boolean[] => [...this.writers.values()].flatMap((writer) => writer.drain?.() ?? []);
    if (drain().length === 0) return;
    do await this.checkpoint(progress);
    while (drain().includes(true));
  }

  /** `progress` comes back in `restored`. `last` says that this process gives the task nothing more. */
  async checkpoint(progress: Value, last = false): Promise<void> {
    const { plan, services, checkpoints, runId } = this.options;
    const startMs = performance.now();
    try {
      await this.during('checkpointing', async () => {
        for (const id of this.heads) this.flow.push(id, { kind: 'checkpoint' });
        const sinks = new Map<string, Value>();
        for (const [{ id }, writer] of this.writers)
          sinks.set(id, await writer.prepare(this.sequence + 1, last));
        if (this.state === 'closed') throw new Error('The task was closed while its sinks prepared.');
        const facts = encodeFacts({
          application: plan.name,
          runId: this.restored?.runId ?? runId,
          ...describeSteps(this.steps),
          counts: this.ledger.save(),
          sinks,
          watermarks: this.flow.watermarks(),
          progress,
        });
        const snapshot =
          this.sequence === 0 ||
          this.changeBytes > Math.max(SNAPSHOT_AFTER_BYTES, this.snapshotBytes * SNAPSHOT_RATIO);
        const entry = new NewEntry(++this.sequence, snapshot, facts, this.stepState.stores);
        this.hasNews = false;
        await checkpoints.append(entry);
        this.stepState.markSaved();
        if (snapshot) this.snapshotBytes = entry.length;
        this.changeBytes = snapshot ? 0 : this.changeBytes + entry.length;
        for (const writer of this.writers.values()) await writer.commit?.();
        services.metrics.checkpointed((performance.now() - startMs) / 1000, entry.length);
      });
    } catch (error) {
      services.metrics.checkpointFailed();
      throw error;
    }
  }

  /** Drops whatever the last checkpoint does not hold. Any call that is under way then fails. */
  async close(): Promise<void> {
    this.enter('closed');
    this.options.services.metrics.tasks.delete(this);
    if (this.sampler) this.options.services.watch.samplers.delete(this.sampler);
    this.options.services.memory.holders.delete(this.stepState);
    this.flow.close();
    const writers = [...this.writers.values()];
    this.writers.clear();
    await Promise.allSettled(writers.map((writer) => writer.close()));
  }

  stateSizes(): [Component, number][] {
    return this.steps.flatMap((node) =>
      (this.stepState.byStep.get(node.id) ?? []).map(({ size }): [Component, number] => [node, size]),
    );
  }

  watermarks(): Iterable<[Component, number]> {
    return this.times;
  }

  private contextOf(node: StepNode): StepContext {
    return {
      log: this.options.services.log,
      state: this.stepState.forStep(node.id),
      filtered: (count) => this.ledger.count(node, 'filtered', count),
      reject: (rejection) => this.ledger.reject(node, deadLetterOf(rejection)),
    };
  }

  private async openSink(node: SinkNode): Promise<void> {
    const { plan, services, part, runId, signal } = this.options;
    const inputs = node.inputs.filter(
      ({ stream: { id } }) => this.heads.includes(id) || this.steps.some((step) => step.id === id),
    );
    if (inputs.length === 0 && node !== plan.deadLetters) return;
    this.ledger.open(node);
    const writer = await node.sink.open({
      log: services.log,
      name: `${plan.name}/${node.id}`,
      runId: this.restored?.runId ?? runId,
      task: part?.name,
      kafka: this.options.kafka,
      saved: this.restored?.sinks.get(node.id) ?? undefined,
      resumes: this.restored?.sinks.has(node.id),
      signal,
      reject: (row, reason) => {
        this.hasNews = true;
        const letter = deadLetterOf({ schema: node.schema, row, reason });
        if (node !== plan.deadLetters) {
          this.ledger.reject(node, letter);
          return;
        }
        this.ledger.count(node, 'rejected', 1);
        services.log.error(
          `The sink of dead letters refused one (${reason}): ${jsonOf(letter.values ?? null)}`,
        );
      },
      written: (count) => {
        this.hasNews = true;
        this.ledger.count(node, 'out', count);
      },
    });
    if (this.state === 'closed') return writer.close();
    this.writers.set(node, writer);
    for (const { stream, reshape } of inputs) {
      this.flow.listen(stream.id, (event) => {
        if (event.kind === 'batch')
          this.write(node, reshape ? Batch.ofRows(event.batch.rows().map(reshape)) : event.batch);
      });
    }
  }

  private write(node: SinkNode, batch: Batch): void {
    this.ledger.count(node, 'in', batch.length);
    this.sampler?.see(node, batch);
    const { counts } = this.ledger.open(node);
    const rejectedBefore = counts.rejected;
    const writer = this.writers.get(node);
    writer?.write(batch);
    if (!writer?.drain) this.ledger.count(node, 'out', batch.length - (counts.rejected - rejectedBefore));
  }

  private work(work: () => unknown): void {
    if (this.state !== 'running') throw new Error(`A task that is ${this.state} takes no input.`);
    this.hasNews = true;
    try {
      work();
      this.ledger.judge(false);
      this.options.services.memory.check();
    } catch (error) {
      this.enter('failed');
      throw this.options.services.memory.explain(error);
    }
  }

  private async during(state: State, work: () => Promise<void>): Promise<void> {
    this.enter(state);
    try {
      await work();
    } catch (error) {
      if (this.state !== 'closed') this.enter('failed');
      throw error;
    }
    this.enter('running');
  }

  private enter(state: State): void {
    if (!transitions[this.state].includes(state))
      throw new Error(`A task cannot go from ${this.state} to ${state}.`);
    this.state = state;
  }
}
