import type { Row } from '../../model/value.js';
import type { Entry } from '../../state/entry.js';
import type { Plan, SourceNode, StepNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { SimulatedTask, stageOf, type Block, type SourceLog, type World } from './simulated-task.js';

export interface Schedule {
  /** Gives numbers from 0 up to 1. It decides which task moves next, whose block it reads, and when it crashes. */
  readonly random: () => number;
  /** The most records or rows in a batch. */
  readonly batchRows: number;
  /** The chance that a task crashes after a read, and loses all since its last checkpoint. Less than a half. */
  readonly crashChance: number;
}

/**
 * Runs a plan's stages as real tasks on several partitions, in memory and in an order that the caller decides. It has
 * Kafka's guarantees and no others: each sender's blocks keep their order, and they commit with its checkpoint.
 * Sinks are replaced by lists of rows. The plan's tables must be filled.
 */
export class Simulation implements World {
  /** The clock, for `maxAhead` and `whenIdle: advance`. */
  nowMs = Date.now();
  readonly tasks: SimulatedTask[] = [];
  restarts = 0;
  private readonly checkpointLogs: Entry[][] = [];
  private readonly sourceLogs = new Map<string, SourceLog>();
  private readonly shuffles = new Map<string, Block[]>();
  private readonly outputs = new Map<string, Row[]>();

  /** `partitionsOf` is given the name of each stage: that of its source, or of the step that heads it. */
  static async start(
    plan: Plan,
    services: Services,
    partitionsOf: (stage: string) => number,
  ): Promise<Simulation> {
    const simulation = new Simulation(plan, services, partitionsOf);
    for (const stage of plan.stages) {
      for (let partition = 0; partition < partitionsOf(stage.head.id); partition++) {
        const entries: Entry[] = [];
        const task = new SimulatedTask(simulation, stage, partition, entries);
        await task.task.start();
        simulation.tasks.push(task);
        simulation.checkpointLogs.push(entries);
      }
    }
    return simulation;
  }

  private constructor(
    readonly plan: Plan,
    readonly services: Services,
    private readonly partitionsOf: (stage: string) => number,
  ) {}

  /** Lets tasks read, checkpoint and crash until all that the sources hold has gone through and is committed. */
  async settle({ random, batchRows, crashChance }: Schedule): Promise<void> {
    const below = (count: number): number => Math.floor(random() * count);
    for (;;) {
      const busy = this.tasks.filter((task) => task.hasWork);
      if (busy.length === 0) return;
      const task = busy[below(busy.length)];
      task.read(1 + below(batchRows), below);
      const fate = random();
      if (fate < crashChance) await this.restart(task);
      else if (fate >= 0.5) await task.checkpoint();
    }
  }

  /** Drops a task, and starts another from its last checkpoint. */
  async restart(old: SimulatedTask): Promise<void> {
    const index = this.tasks.indexOf(old);
    await old.task.close();
    this.tasks[index] = new SimulatedTask(this, old.stage, old.partition, this.checkpointLogs[index]);
    await this.tasks[index].task.start();
    this.restarts++;
  }

  /** Ends every partition of every source, after the records that it holds. */
  endSources(): void {
    for (const { stage, partition } of this.tasks) {
      if (stage.head.kind === 'source') this.sourceLog(stage.head, partition).hasEnded = true;
    }
  }

  async close(): Promise<void> {
    for (const { task } of this.tasks) await task.close();
  }

  widthOf(streamId: string): number {
    return this.partitionsOf(stageOf(this.plan, streamId)?.head.id ?? streamId);
  }

  sourceLog({ id }: SourceNode, partition: number): SourceLog {
    return entryOf(this.sourceLogs, `${partition} ${id}`, {
      records: [],
      raws: [],
      hasEnded: false,
      isIdle: false,
    });
  }

  blocks({ id }: StepNode, input: number, sender: number, receiver: number): Block[] {
    return entryOf(this.shuffles, `${input} ${sender} ${receiver} ${id}`, []);
  }

  rowsOf(sinkId: string): Row[] {
    return entryOf(this.outputs, sinkId, []);
  }
}

function entryOf<T>(map: Map<string, T>, key: string, fresh: T): T {
  const entry = map.get(key) ?? fresh;
  map.set(key, entry);
  return entry;
}
