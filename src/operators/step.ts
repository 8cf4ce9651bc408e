import type { z } from 'zod';
import { UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Column, Schema } from '../model/schema.js';
import type { Operator } from '../model/stream.js';
import type { Row } from '../model/value.js';
import type { Scope } from '../query/check.js';
import type { Warn } from '../query/scope.js';
import type { Typed } from '../query/typed.js';
import type { StateDescription } from '../state/description.js';
import type { Identity } from '../state/identity.js';
import type { StateRules } from '../state/rules.js';
import type { StepState } from '../state/task-state.js';

/** The output of a source or a step, as the steps that read it see it while they are planned. */
export interface Stream {
  readonly id: string;
  readonly schema: Schema;
  /** Whether it has an end. */
  readonly bounded: boolean;
  /** The `outputKey` of the last exchange before it. */
  readonly partitionKey?: PartitionKey;
}

/** Finds, in the key and window columns that every later step keeps, the key by which a row came to its task. */
export type PartitionKey = (schema: Schema) => (row: Row) => Identity;

/** For a step that cannot take a row back. `step` begins the error. */
export function refuseUpdates({ schema }: Stream, step: string): void {
  if (schema.deleted !== undefined)
    throw new UsageError(
      `${step} cannot follow updates. Give the \`aggregate\` or \`stops\` before it \`emit: final\`, or in SQL, group or rank by a window.`,
    );
}

export interface Table {
  readonly name: string;
  readonly schema: Schema;
  /** The rows, once the job runs. */
  rows(): readonly Row[];
}

/** A row that a step cannot use. */
export interface Rejection {
  readonly schema: Schema;
  readonly row: Row;
  readonly reason: string;
  readonly late?: boolean;
  /** How many rows it stands for, where it sums up several. */
  readonly count?: number;
}

/** What the task gives a running operator. */
export interface StepContext {
  readonly log: Log;
  /** Gives the step its state, which the runtime checkpoints and restores. */
  readonly state: StepState;
  /** Tells of rows that were dropped on purpose. */
  filtered(count: number): void;
  reject(rejection: Rejection): void;
}

/** The half of a step that runs beside one of its inputs, before rows move to the task that owns them. */
export interface ExchangeSender {
  /** Holds no state at a checkpoint. Without one, the input's rows move as they are. */
  operator?(context: StepContext, partitions: number): Operator;
  /** `from` is the partition number of the task that sends the row. */
  partitionOf(row: Row, partitions: number, from: number): number;
}

/** Brings rows that belong together to one task: through memory in one process, else through a topic. */
export interface Exchange {
  /** The shape of the rows that move. */
  readonly schema: Schema;
  /** For `explain`, such as `partial aggregates by place_id`. */
  readonly description: string;
  /** Whether the senders pass on far fewer rows than they get. */
  readonly sumsUp?: boolean;
  /** One for each input. The step's operator gets all their rows, and the least of their watermarks. */
  readonly senders: readonly ExchangeSender[];
  /** Of a step that emits updates. The state that later steps hold about those lies in the same partitions. */
  readonly outputKey?: PartitionKey;
}

export interface PlannedStep {
  /** One, unless there is an exchange. */
  readonly inputs: readonly Stream[];
  readonly schema: Schema;
  /** What the step does, in a line, for `explain`. */
  readonly description: string;
  /** Of a step with state. State that was stored under another description is refused. */
  readonly state?: StateDescription;
  /** How a migration converts that state. Without it, the rules of its kind in `state-rules.ts` hold. */
  readonly stateRules?: StateRules;
  /**
   * Of a step that an earlier release planned in another way, and whose stores read what that one wrote: how it described
   * the state, and how many nodes it had before this one. Their ids are skipped, since ids name stores and topics.
   */
  readonly formerly?: { readonly state: StateDescription; readonly skippedIds: number };
  /** What the step never forgets, such as `each row of both streams`. `explain` says so if an input has no end. */
  readonly keepsForEver?: string;
  /** Why one key can stop the output's watermark for good. A later step that needs it warns with this. */
  readonly holdsWatermark?: string;
  readonly exchange?: Exchange;
  /** Of a step that only drops rows: its test, which a store may then be asked to make too. */
  readonly keeps?: Typed;
  /** Builds the step's index of a table now, which its operator would otherwise do when it needs it. */
  readonly buildIndex?: (log: Log) => unknown;
  operator(context: StepContext): Operator;
}

/** What a step may ask while it is planned. It is planned twice: with every column, then with those in use. */
export interface Planner {
  /** Where expressions over `schema` are checked. It notes the columns that they read. */
  scope(schema: Schema): Scope;
  /** The columns under an alias. Reading one counts as reading its original. */
  aliased(columns: readonly Column[], alias: string): Column[];
  /** Notes that reading `column` counts as reading each of `originals`, and gives it back. */
  merged(column: Column, originals: readonly Column[]): Column;
  table(name: string): Table;
  /** A source or a pipeline. */
  stream(name: string): Stream;
  /** The names that `table` and `stream` know. */
  readonly names: { readonly tables: readonly string[]; readonly streams: readonly string[] };
  /** Throws unless the stream has event time and a watermark that moves. `need` names what asks for it. */
  requireTime(stream: Stream, need: string): number;
  /** Tells the user of a setting that is allowed but probably not meant. */
  readonly warn: Warn;
  /** Adds a node to the graph. A step may add several. */
  add(step: PlannedStep): Stream;
}

export type PlanStep = (input: Stream, planner: Planner) => Stream;

/** A step's spec, which reads its settings into the function that plans it. */
export type StepKind<Settings = unknown> = z.ZodType<PlanStep, Settings>;

export function stepKind<Parsed, Settings>(
  spec: z.ZodType<Parsed, Settings>,
  plan: (settings: Parsed, input: Stream, planner: Planner) => Stream,
): StepKind<Settings> {
  return spec.transform(
    (settings): PlanStep =>
      (input, planner) =>
        plan(settings, input, planner),
  );
}
