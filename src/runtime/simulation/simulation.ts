import type { Row } from '../../model/value.js';
import type { Plan, SourceNode, StepNode } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { ShuffleLog, SourceLog } from './memory-splits.js';
import { SimulatedTask, type SimulatedCluster } from './simulated-task.js';

export interface Schedule {
  /** Gives numbers from 0 up to 1. It decides which task moves next, whose block it reads, and when it crashes. */
  readonly random: () => number;
  /** The most records that a source gives at a time. */
  readonly batchRows: number;
  /** The chance that a task crashes after a read, and loses all since its last checkpoint. Less than a half. */
  readonly crashChance: number;
}

/**
 * Runs a plan's stages as real tasks on several partitions, in memory and in an order that the caller decides. The task
 * loop and the shuffle are those that run on Kafka, over logs that have Kafka's guarantees and no others: each
 * sender's records keep their order, and they commit with its checkpoint.
 * Sinks are replaced by lists of rows. The plan's tables must be filled.
 */
export class Simulation implements SimulatedCluster {
  /** The clock, for `maxAhead` and `whenIdle: advance`. */
  nowMs = Date.now();
  readonly tasks: SimulatedTask[] = [];
  restarts = 0;
  private readonly sourceLogs = new Map<string, SourceLog>();
  private readonly shuffleLogs = new Map<string, ShuffleLog>();
  private readonly outputs = new Map<string, Row[]>();

  /** `partitionsOf` is given the name of each stage: that of its source, or of the step that heads it. */
  static async start(
    plan: Plan,
    services: Services,
    partitionsOf: (stage: string) => number,
    sliceBytes?: number,
  ): Promise<Simulation> {
    const parallelism = new Map(plan.stages.map(({ head }) => [head.id, partitionsOf(head.id)]));
    const simulation = new Simulation(plan, services, parallelism, sliceBytes);
    for (const stage of plan.stages) {
      for (let partition = 0; partition < partitionsOf(stage.head.id); partition++) {
        const task = new SimulatedTask(simulation, stage, partition, []);
        await task.task.start();
        simulation.tasks.push(task);
      }
    }
    return simulation;
  }

  private constructor(
    readonly plan: Plan,
    readonly services: Services,
    readonly parallelism: ReadonlyMap<string, number>,
    readonly sliceBytes: number | undefined,
  ) {}

  /** Lets tasks read, checkpoint and crash until all that the sources hold has gone through and is committed. */
  async settle({ random, batchRows, crashChance }: Schedule): Promise<void> {
    const pick = (count: number): number => Math.floor(random() * count);
    const asleep = new Set<SimulatedTask>();
    for (;;) {
      const awake = this.tasks.filter((task) => !asleep.has(task) || task.hasArrivals);
      if (awake.length === 0) return;
      const task = awake[pick(awake.length)];
      const chance = random();
      const fate = chance < crashChance ? 'crash' : chance < 0.5 ? 'read' : 'checkpoint';
      asleep.delete(task);
      if (!(await task.turn({ maxRecords: 1 + pick(batchRows), pick, fate }))) asleep.add(task);
      else if (fate === 'crash') await this.restart(task);
    }
  }

  /** Drops a task, and starts another from its last checkpoint. */
  async restart(old: SimulatedTask): Promise<void> {
    const index = this.tasks.indexOf(old);
    await old.task.close();
    this.tasks[index] = new SimulatedTask(this, old.stage, old.partition, old.entries);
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

  sourceLog({ id }: SourceNode, partition: number): SourceLog {
    return entryOf(this.sourceLogs, `${partition} ${id}`, new SourceLog());
  }

  shuffleLog({ id }: StepNode, partition: number): ShuffleLog {
    return entryOf(this.shuffleLogs, `${partition} ${id}`, new ShuffleLog());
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
