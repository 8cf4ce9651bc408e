// The plan of a topology: its graph of sources, tables, steps and sinks, cut into stages at the shuffles.
import type { KafkaSettings } from '../kafka/spec.js';
import type { Schema } from '../model/schema.js';
import type { Row } from '../model/value.js';
import type { PlannedStep, Stream } from '../operators/step.js';
import type { PlannedSink } from '../sinks/sink.js';
import type { PlannedSource } from '../sources/plan-source.js';
import type { Connector } from '../sources/source.js';
import type { Topology } from './load.js';

export interface Component {
  readonly kind: 'source' | 'table' | 'step' | 'sink';
  /** Its name in the topology. A step's is `pipeline.step`. */
  readonly id: string;
  readonly description: string;
  /** Changes when any of its settings does. */
  readonly digest: string;
}

export interface SourceNode extends Component, Stream {
  readonly kind: 'source';
  readonly connector: Connector;
  /** Mutable, because the planner's last pass adds the pushed-down filter. */
  source: PlannedSource;
}

/** How a table that changes is kept current. */
export interface LiveTable {
  /** Its `refresh`, which only a table in a topic may lack. */
  readonly everyMs: number | undefined;
  readonly kafka: KafkaSettings | undefined;
  /** Connects to its input again, to see the current files and columns. */
  readonly reconnect: () => Promise<Connector>;
}

export interface TableNode extends Component {
  readonly kind: 'table';
  readonly connector: Connector;
  source: PlannedSource;
  readonly live?: LiveTable;
  /** The runtime fills this before any operator starts, and puts a new array here for each new version. */
  rows: readonly Row[];
}

export interface StepNode extends Component, Stream {
  readonly kind: 'step';
  readonly step: PlannedStep;
  /** The sources whose rows reach it. */
  readonly sources: readonly SourceNode[];
  /** The names of the tables that were looked up to plan it. */
  readonly tables: readonly string[];
}

export type StreamNode = SourceNode | StepNode;

export interface SinkInput {
  readonly stream: Stream;
  /** Gives a row the sink's shape, where several pipelines share the sink. */
  readonly reshape?: (row: Row) => Row;
}

export interface SinkNode extends Component {
  readonly kind: 'sink';
  readonly schema: Schema;
  readonly inputs: readonly SinkInput[];
  readonly sink: PlannedSink;
}

/** What runs between one shuffle and the next. A task is one stage on one partition. */
export interface Stage {
  /** A source, or the step whose exchange feeds the stage. It names the stage. */
  readonly head: StreamNode;
  /** Its steps, the head included, each after its inputs. */
  readonly steps: readonly StepNode[];
}

/** A checked topology, ready to run. It holds only what some sink depends on. */
export interface Plan {
  readonly name: string;
  readonly origin?: Topology['origin'];
  readonly sources: readonly SourceNode[];
  readonly tables: readonly TableNode[];
  /** In topological order: each comes after its inputs. */
  readonly steps: readonly StepNode[];
  readonly stages: readonly Stage[];
  readonly sinks: readonly SinkNode[];
  readonly deadLetters: SinkNode | undefined;
  readonly checkpointEveryMs: number;
  readonly maxMemoryBytes: number | undefined;
  readonly maxDiskBytes: number | undefined;
  /** Of a backfill: its sources are planned as if they had no end, and their windows stay open when they do end. */
  readonly staysOpen?: boolean;
  /** Present where the plan reads or writes a topic. Its state is then kept in Kafka. */
  readonly kafka?: KafkaSettings;
}

/** Every sink, with that of the dead letters last. */
export function allSinks({ sinks, deadLetters }: Plan): SinkNode[] {
  return deadLetters ? [...sinks, deadLetters] : [...sinks];
}

/** A key that is unique among components of all kinds. */
export function keyOf({ kind, id }: Pick<Component, 'kind' | 'id'>): string {
  return `${kind} ${id}`;
}

export function cutStages(sources: readonly SourceNode[], steps: readonly StepNode[]): Stage[] {
  const stages: { head: StreamNode; steps: StepNode[] }[] = sources.map((head) => ({ head, steps: [] }));
  const stageOf = new Map(stages.map((stage) => [stage.head.id, stage]));
  for (const node of steps) {
    const stage = (node.step.exchange ? undefined : stageOf.get(node.step.inputs[0].id)) ?? {
      head: node,
      steps: [],
    };
    if (stage.head === node) stages.push(stage);
    stage.steps.push(node);
    stageOf.set(node.id, stage);
  }
  return stages;
}
