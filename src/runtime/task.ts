import type { KafkaOutput } from '../kafka/session.js';
import { Batch } from '../model/batch.js';
import { deadLetterRow } from '../model/dead-letter.js';
import { BATCH_ROWS, type StreamEvent } from '../model/stream.js';
import type { Value } from '../model/value.js';
import type { StepContext } from '../operators/step.js';
import { jsonOf } from '../query/json.js';
import type { SinkWriter } from '../sinks/sink.js';
import { nothingTaken, type Taken } from '../sources/intake.js';
import { decodeBatches } from '../state/batch-codec.js';
import { SLICE_MS, type CheckpointLog } from '../state/checkpoint-log.js';
import { CheckpointWriter } from '../state/checkpoint-writer.js';
import { restoreChunks, type Entry } from '../state/entry.js';
import { storedMap } from '../state/stored.js';
import { TaskState } from '../state/task-state.js';
import { decodeValue } from '../state/value-codec.js';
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
import { allComponents } from './counts.js';
import { Dataflow, type Shuffle } from './dataflow.js';
import { deadLetterOf, RowCounters } from './row-counters.js';
import { TaskSampler } from './live/task-sampler.js';
import type { Measured } from './metrics.js';
import type { Services } from './services.js';
import { checkStateFits, describeSteps } from './state-fit.js';
import {
  decodeMetadata,
  describeSinks,
  encodeMetadata,
  type CheckpointMetadata,
} from './checkpoint-metadata.js';
import type { SegmentOutput } from './threads/segment.js';

export interface TaskOptions {
  readonly plan: Plan;
  readonly services: Services;
  readonly checkpoints: CheckpointLog;
  /** What `checkpoints.read` gave. */
  readonly entries: readonly Entry[];
  /** The id of a new run. A task that resumes keeps the id in its checkpoint. */
  readonly runId: string;
  /** Aborts when the task is to stop. A sink then gives up waiting for a store that is down. */
  readonly signal?: AbortSignal;
  /**
   * Given if the task runs one stage on one partition. Without it, it runs every stage, and exchanges are
   * function calls.
   */
  readonly part?: { readonly name: string; readonly stage: Stage; readonly shuffle: Shuffle };
  /** Given if the checkpoints are in Kafka. Through it a sink writes in the same transaction. */
  readonly kafka?: KafkaOutput;
  /** For a simulation, whose state is small: the fewest bytes of changes between two snapshots. */
  readonly snapshotAfterBytes?: number;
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

/**
 * The unit that is run and checkpointed: some operators, their state and their sinks. `TaskLoop` drives it. Events go
 * through one at a time, so between two the state is consistent and a checkpoint needs no barrier. After any failure a
 * task can only be closed.
 */
export class Task implements Measured {
  readonly counters: RowCounters;
  readonly stepState: TaskState;
  /** The last checkpoint before this task was made. */
  readonly restored: CheckpointMetadata | undefined;
  /** Whether anything has happened since the last checkpoint. */
  isDirty = false;
  private state: State = 'new';
  private readonly heads: readonly string[];
  private readonly steps: readonly StepNode[];
  private readonly flow: Dataflow;
  private readonly writers = new Map<SinkNode, SinkWriter>();
  private readonly times = new Map<Component, number>();
  private readonly sampler: TaskSampler | undefined;
  private readonly log: CheckpointWriter;

  /** The tables must be loaded. Throws if the topology does not fit the state. */
  constructor(private readonly options: TaskOptions) {
    const { plan, entries, part, services } = options;
    const last = entries.at(-1);
    this.restored = last && decodeMetadata(last);
    this.stepState = new TaskState(services.disk);
    this.log = new CheckpointWriter(options.checkpoints, this.stepState, entries, options.snapshotAfterBytes);
    this.heads = part ? [part.stage.head.id] : plan.sources.map(({ id }) => id);
    this.steps = part?.stage.steps ?? plan.steps;
    if (this.restored) checkStateFits(this.restored, this.steps);
    this.sampler = services.watch.isOn ? new TaskSampler(plan, services.watch) : undefined;
    this.counters = new RowCounters(services, this.restored?.counts, (letter, from) => {
      this.sampler?.letters.note(letter, from);
      if (plan.deadLetters) this.write(plan.deadLetters, Batch.ofRows([deadLetterRow(letter, from)]));
    });
    for (const node of [...plan.sources.filter(({ id }) => this.heads.includes(id)), ...this.steps])
      this.counters.open(node);
    // A migration leaves the counts of all earlier tasks with one.
    for (const node of allComponents(plan))
      if (this.restored?.counts.has(keyOf(node))) this.counters.open(node);
    this.flow = new Dataflow({
      steps: this.steps,
      remote: part && { steps: plan.steps, heads: this.heads, shuffle: part.shuffle },
      watermarks: this.restored?.watermarks,
      contextOf: (node) => this.contextOf(node),
      busy: services.metrics.busy,
      watch: (node, side, event) => {
        if (event.kind === 'watermark' && side === 'out') this.times.set(node, event.time);
        if (event.kind !== 'batch') return;
        this.counters.count(node, side, event.batch.length);
        if (side === 'in') return;
        this.sampler?.see(node, event.batch);
        // One batch into a join can give any number of pairs, which wait in memory until it has gone through.
        if (event.batch.length >= BATCH_ROWS) services.memory.check(true);
      },
    });
  }

  /** Restores the stores and opens the sinks. `onChunk` is awaited after each chunk, so that others can run. */
  async start(onChunk?: (bytes: number) => Promise<void>): Promise<void> {
    const { memory } = this.options.services;
    memory.holders.add(this.stepState);
    await this.during('restoring', async () => {
      for (const entry of this.options.entries) {
        for (const bytes of restoreChunks(entry, this.stepState.stores)) {
          await memory.relieve(this.stepState);
          await onChunk?.(bytes);
        }
      }
      this.stepState.markSaved();
      for (const node of allSinks(this.options.plan)) await this.openSink(node);
      for (const writer of this.writers.values()) await writer.recover?.();
    });
    this.options.services.metrics.tasks.add(this);
    if (this.sampler) this.options.services.watch.samplers.add(this.sampler);
  }

  /** Counts the records of the tables' first read, unless the checkpoint that it resumes from has them already. */
  countTables(tables: ReadonlyMap<TableNode, Taken>): void {
    for (const [table, taken] of tables) {
      if (this.restored) this.counters.open(table);
      else this.counters.take(table, taken, true);
    }
  }

  /** Takes a chunk of a source, and the source's watermark after it. */
  take(source: SourceNode, taken: Taken, watermark: number): void {
    this.work(() => {
      if (this.flow.isIdle(source.id)) this.flow.setIdle(source.id, false);
      this.options.services.tableCounts.handTo(this.counters);
      this.counters.take(source, taken, watermark === Infinity && !this.options.part);
      this.sampler?.see(source, taken.batch);
      if (taken.batch.length > 0)
        this.flow.push(source.id, { kind: 'batch', schema: source.schema, batch: taken.batch });
      if (watermark <= (this.times.get(source) ?? -Infinity)) return;
      this.times.set(source, watermark);
      this.flow.push(source.id, { kind: 'watermark', time: watermark });
    });
  }

  /** Takes what another thread made of a segment of a source, and the source's watermark after it. */
  merge(source: SourceNode, { counts, letters, blocks, busyMs }: SegmentOutput, watermark: number): void {
    const { plan } = this.options;
    const components = new Map([source, ...plan.steps].map((node) => [keyOf(node), node]));
    const named = (key: string): Component => components.get(key) ?? source;
    this.work(() => {
      for (const [key, name, rows] of counts) this.counters.count(named(key), name, rows);
      for (const [key, letter, values] of letters) {
        this.counters.reject(named(key), {
          ...letter,
          values: values && storedMap(decodeValue(values)),
        });
      }
      for (const { exit, bytes } of blocks) {
        for (const batch of decodeBatches(bytes)) {
          if (exit.kind === 'sink') this.write(plan.sinks[exit.index], batch);
          else this.flow.inject(plan.steps[exit.index], batch);
        }
      }
    });
    this.options.services.metrics.segments.inc();
    this.options.services.metrics.busy.merge(busyMs);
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

  /** Lets event time follow the clock, where all inputs are idle and a source asks for that. */
  tick(nowMs: number): void {
    const { isDirty } = this;
    this.work(() => (this.isDirty = this.flow.tick(nowMs) || isDirty));
  }

  /** Resolves when every sink has room for more. */
  async ready(): Promise<void> {
    await this.during('running', async () => {
      for (const writer of this.writers.values()) await writer.ready();
    });
  }

  /** Whether a sink needs a checkpoint now, or the state does before it spills, even if the task is not dirty. */
  get isDue(): boolean {
    return this.mustSpill || [...this.writers.values()].some((writer) => writer.isDue?.());
  }

  /** Whether a step has yet to finish with a watermark. The task should take no input until it has. */
  get hasBacklog(): boolean {
    return this.flow.hasBacklog;
  }

  /** Does one slice of that. */
  workOff(): void {
    this.work(() => this.flow.workOff());
  }

  /** Whether a snapshot is being written, or runs on disk are due to be merged. */
  get needsUpkeep(): boolean {
    return this.log.hasSlices || this.stepState.area.needsCompaction;
  }

  /** Does one slice of each. */
  async keepUp(): Promise<void> {
    await this.during('checkpointing', async () => {
      await this.stepState.compact(SLICE_MS);
      if (this.log.hasSlices && (await this.log.writeSlice())) this.isDirty = true;
    });
  }

  /**
   * Checkpoints until every sink has published all its rows, and those that it refused are dead letters. This must come
   * before the checkpoint that marks the job as finished, because no run resumes from that one.
   */
  async settle(progress: Value): Promise<void> {
    const drain = (): boolean[] => [...this.writers.values()].flatMap((writer) => writer.drain?.() ?? []);
    if (drain().length === 0) return;
    do await this.checkpoint(progress);
    while (drain().includes(true));
  }

  /** Commits state, output and `progress`, the inputs' positions. `last` says that no input follows in this process. */
  async checkpoint(progress: Value, last = false): Promise<void> {
    const { plan, services, runId } = this.options;
    const startMs = performance.now();
    try {
      await this.during('checkpointing', async () => {
        for (const id of this.heads) this.flow.push(id, { kind: 'checkpoint' });
        const sinks = new Map<string, Value>();
        for (const [{ id }, writer] of this.writers)
          sinks.set(id, await writer.prepare(this.log.sequence + 1, last));
        if (this.state === 'closed') throw new Error('The task was closed while its sinks prepared.');
        const metadata = encodeMetadata({
          application: plan.name,
          runId: this.restored?.runId ?? runId,
          ...describeSteps(this.steps),
          counts: this.counters.save(),
          sinks,
          outputs: describeSinks(plan),
          watermarks: this.flow.watermarks(),
          progress,
        });
        this.isDirty = false;
        const bytes = await this.log.append(metadata);
        for (const writer of this.writers.values()) await writer.commit?.();
        services.metrics.checkpointed((performance.now() - startMs) / 1000, bytes);
        if (last) return;
        const spill = this.mustSpill ? () => services.memory.spill(this.stepState) : undefined;
        services.metrics.snapshotWritten(await this.log.afterAppend(metadata, spill));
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
    const abandoning = this.log.abandon();
    this.options.services.memory.release(this.stepState);
    this.flow.close();
    const writers = [...this.writers.values()];
    this.writers.clear();
    await Promise.allSettled([abandoning, ...writers.map((writer) => writer.close())]);
  }

  stateSizes(): [Component, number][] {
    return this.steps.flatMap((node) =>
      (this.stepState.byStep.get(node.id) ?? []).map(({ size }): [Component, number] => [node, size]),
    );
  }

  watermarks(): Iterable<[Component, number]> {
    return this.times;
  }

  private get mustSpill(): boolean {
    return this.options.services.memory.mustSpill(this.stepState);
  }

  private contextOf(node: StepNode): StepContext {
    return {
      log: this.options.services.log,
      state: this.stepState.forStep(node.id),
      filtered: (count) => this.counters.count(node, 'filtered', count),
      reject: (rejection) => this.counters.reject(node, deadLetterOf(rejection)),
    };
  }

  private async openSink(node: SinkNode): Promise<void> {
    const { plan, services, part, runId, signal } = this.options;
    const inputs = node.inputs.filter(
      ({ stream: { id } }) => this.heads.includes(id) || this.steps.some((step) => step.id === id),
    );
    if (inputs.length === 0 && node !== plan.deadLetters) return;
    this.counters.open(node);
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
        this.isDirty = true;
        const letter = deadLetterOf({ schema: node.schema, row, reason });
        if (node !== plan.deadLetters) {
          this.counters.reject(node, letter);
          return;
        }
        this.counters.count(node, 'rejected', 1);
        services.log.error(
          `The sink of dead letters refused one (${reason}): ${jsonOf(letter.values ?? null)}`,
        );
      },
      written: (count) => {
        this.isDirty = true;
        this.counters.count(node, 'out', count);
      },
    });
    if (this.state === 'closed') return writer.close();
    this.writers.set(node, writer);
    for (const input of inputs) this.flow.connectSink(input, (batch) => this.write(node, batch));
  }

  private write(node: SinkNode, batch: Batch): void {
    this.counters.count(node, 'in', batch.length);
    this.sampler?.see(node, batch);
    const { counts } = this.counters.open(node);
    const rejectedBefore = counts.rejected;
    const writer = this.writers.get(node);
    writer?.write(batch);
    if (!writer?.drain) this.counters.count(node, 'out', batch.length - (counts.rejected - rejectedBefore));
  }

  private work(work: () => unknown): void {
    if (this.state !== 'running') throw new Error(`A task that is ${this.state} takes no input.`);
    this.isDirty = true;
    try {
      work();
      this.counters.checkFirstRows(false);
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
