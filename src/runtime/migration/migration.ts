import { randomUUID } from 'node:crypto';
import { describeColumns } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { NewEntry } from '../../state/entry.js';
import { keyOf, type Plan, type Stage, type StepNode } from '../../topology/plan.js';
import { describeSinks, encodeMetadata } from '../checkpoint-metadata.js';
import { allComponents, countNames, decodeCounts, encodeCounts } from '../counts.js';
import { encodeHandover, type Handover } from '../handover.js';
import type { Services } from '../services.js';
import { describeSteps } from '../state-fit.js';
import { counted, type Change } from './changes.js';
import { StateMover, type MovedStage } from './move-state.js';
import type { Renames } from './renames.js';
import { checkpointsOf, type SavedJob } from './saved-job.js';
import { matchSinks, type SinkMatches } from './sink-matches.js';
import { matchSteps, type StepMatches } from './step-matches.js';

export interface MigrationOptions {
  /** Its tables must be loaded. */
  readonly plan: Plan;
  readonly services: Services;
  readonly renames: Renames;
  /** How many tasks each stage is to have. Undefined if one task is to run every stage. */
  readonly parallelism: ReadonlyMap<string, number> | undefined;
}

/** The state of a saved job as a plan's tasks are to start from it. It is all in memory: nothing has been written. */
export class Migration {
  static async prepare(job: SavedJob, options: MigrationOptions): Promise<Migration> {
    const { plan, services, renames, parallelism } = options;
    const steps = matchSteps(job, plan, renames);
    const sinks = await matchSinks(job, plan, renames, parallelism === undefined);
    const counts = inheritedCounts(job, options, sinks);
    const mover = new StateMover(plan, services, steps.kept, parallelism ?? new Map(), counts);
    const moved = new Map<Stage, MovedStage>();
    for (const stage of plan.stages) moved.set(stage, await mover.move(stage));
    for (const [{ id, schema }, rows] of mover.forSinks)
      sinks.rows.push({ sink: id, columns: describeColumns(schema.columns), bytes: rows.bytes() });
    const allCounts = new Map([...counts, ...mover.counters.save()]);
    return new Migration(job, options, steps, sinks, mover, moved, allCounts);
  }

  /** The same as before, so that each sink knows what it has taken. */
  readonly runId: string;
  /** Above that of every saved checkpoint, since sinks name their files by it. */
  private readonly sequence: number;

  private constructor(
    job: SavedJob,
    private readonly options: MigrationOptions,
    private readonly steps: StepMatches,
    private readonly sinks: SinkMatches,
    private readonly mover: StateMover,
    private readonly moved: ReadonlyMap<Stage, MovedStage>,
    private readonly counts: ReadonlyMap<string, Value>,
  ) {
    this.runId = checkpointsOf(job).at(0)?.runId ?? randomUUID();
    const lasts = job.stages.flatMap(({ tasks }) =>
      tasks.map(({ entries }) => entries.at(-1)?.sequence ?? 0),
    );
    this.sequence = lasts.reduce((a, b) => Math.max(a, b), 0) + 1;
  }

  /** How many rows it has taken from shuffles. */
  get shuffledRows(): number {
    return this.mover.shuffledRows;
  }

  /** Whether the first task must hand anything over to the sinks. */
  get hasHandover(): boolean {
    return this.sinks.writers.length + this.sinks.rows.length > 0;
  }

  /** What becomes of each step with state, and of each sink. */
  get changes(): Change[] {
    const { plan } = this.options;
    const dropped = this.steps.dropped.map(({ id }): Change => ({
      kind: 'step',
      id,
      fate: 'dropped',
      notes: ['with any rows that wait in it'],
    }));
    const kept = plan.stages.flatMap((stage) =>
      stage.steps.filter(({ step }) => step.state).map((node) => this.changeOf(node, stage)),
    );
    return [...kept, ...dropped, ...this.sinks.changes];
  }

  /** The watermark that the head of a stage starts at. */
  watermarkOf(stage: Stage): number {
    return this.moved.get(stage)?.watermark ?? -Infinity;
  }

  /**
   * The first checkpoint of the task that runs `stages` on one partition. That of the plan's first stage and partition
   * also has the counts, and the handover, whose rows are written under the name `handoverTask`.
   */
  snapshot(stages: readonly Stage[], partition: number, progress: Value, handoverTask?: string): NewEntry {
    const { plan, parallelism } = this.options;
    const isFirst = partition === 0 && stages[0] === plan.stages[0];
    const handover: Handover = { task: handoverTask, writers: this.sinks.writers, rows: this.sinks.rows };
    const exchanges = parallelism ? [] : stages.filter(({ head }) => head.kind === 'step');
    const metadata = encodeMetadata({
      application: plan.name,
      runId: this.runId,
      ...describeSteps(stages.flatMap(({ steps }) => steps)),
      counts: isFirst ? this.counts : new Map(),
      sinks: new Map(),
      outputs: describeSinks(plan),
      handover: isFirst && this.hasHandover ? encodeHandover(handover) : undefined,
      watermarks: new Map(exchanges.map((stage) => [stage.head.id, this.watermarkOf(stage)])),
      progress,
    });
    const stores = stages.flatMap((stage) => [
      ...(this.moved.get(stage)?.tasks[partition].state.stores ?? []),
    ]);
    return new NewEntry(this.sequence, true, metadata, new Map(stores));
  }

  close(): void {
    for (const { tasks } of this.moved.values()) for (const task of tasks) task.close();
  }

  private changeOf({ id }: StepNode, { head }: Stage): Change {
    const inherited = this.steps.kept.get(id);
    if (!inherited) {
      const refusal = this.steps.refused.get(id);
      if (refusal === undefined) return { kind: 'step', id, fate: 'starts empty', notes: ['as it is new'] };
      const losses = [`its saved state, with any rows that wait in it, is dropped, because ${refusal}`];
      return { kind: 'step', id, fate: 'starts empty', losses };
    }
    const [before, now] = [inherited.from.stage.tasks.length, this.options.parallelism?.get(head.id) ?? 1];
    const losses = inherited.conversion.losses(this.mover.holdings.get(id)?.windows.size ?? 0);
    const doubtful = this.mover.doubtfulRows.get(id);
    return {
      kind: 'step',
      id,
      fate: before === now ? 'kept' : 'repartitioned',
      renamedFrom: inherited.from.id,
      notes: before === now ? [] : [`from ${before} to ${counted(now, 'partition')}`],
      losses: doubtful === undefined ? losses : [...losses, doubtOf(doubtful)],
    };
  }
}

const doubtOf = (rows: number): string =>
  `its shuffle holds ${counted(rows, 'row')} of an earlier release, read as the old topology's. If that release was ever ` +
  'started with the new topology, even to be refused, some have their values in the wrong fields, and only `geoweir reset` mends that';

/** Each component's counts over all the saved tasks, under its new key. A sink that starts afresh has none. */
function inheritedCounts(
  job: SavedJob,
  { plan, renames }: MigrationOptions,
  sinks: SinkMatches,
): Map<string, Value> {
  const saved = checkpointsOf(job).flatMap(({ counts }) => [...counts]);
  const keys = new Set(saved.map(([key]) => key));
  const inherited = new Map<string, Value>();
  for (const component of allComponents(plan)) {
    const { kind, id } = component;
    if (kind === 'sink' && !sinks.changes.some((change) => change.id === id && change.fate === 'kept'))
      continue;
    const oldIds = [...keys].flatMap((key) =>
      key.startsWith(`${kind} `) ? [key.slice(kind.length + 1)] : [],
    );
    const oldId = oldIds.find((each) => renames.heirOf(kind, each, oldIds) === id);
    if (oldId === undefined) continue;
    const sum = decodeCounts();
    for (const [key, stored] of saved) {
      if (key !== keyOf({ kind, id: oldId })) continue;
      for (const name of countNames) sum[name] += decodeCounts(stored)[name];
    }
    inherited.set(keyOf(component), encodeCounts(sum));
  }
  return inherited;
}
