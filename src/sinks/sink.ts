import type { z } from 'zod';
import type { KafkaOutput, Session } from '../kafka/session.js';
import type { KafkaSettings } from '../kafka/spec.js';
import type { Batch } from '../model/batch.js';
import type { Finding } from '../model/finding.js';
import type { Log } from '../model/log.js';
import type { Schema } from '../model/schema.js';
import type { Row, Value } from '../model/value.js';
import type { Roles } from './map/layer.js';

/**
 * One task's way into a sink. A checkpoint calls `prepare`, stores what that returns, then calls `commit`.
 * After a crash the writer is opened with the last value stored, and must undo or finish whatever followed it.
 */
export interface SinkWriter {
  /** The batch is valid only during the call. Its rows can be kept. */
  write(batch: Batch): void;
  /** Called between batches. The task reads on when it resolves, which is the back pressure. */
  ready(): Promise<void> | undefined;
  /** Makes all that was written survive a crash. `last` says that no row follows, in this process. */
  prepare(checkpoint: number, last: boolean): Promise<Value>;
  commit?(): Promise<void>;
  /** Finishes the commit that `saved` stands for. Called once all the task's sinks are open, so it can reject rows. */
  recover?(): Promise<void>;
  /** Whether it needs a checkpoint now, as when it holds all that it should. */
  isDue?(): boolean;
  /**
   * Marks a writer that holds rows back until a commit, and counts them itself with `written`. From this call on,
   * it holds none past a commit. Returns whether it holds any now.
   */
  drain?(): boolean;
  /** Lets go of what it holds. Writes nothing. */
  close(): Promise<void>;
}

export interface WriterContext {
  readonly log: Log;
  /** `application/sink`: the same in every run. */
  readonly name: string;
  /** The same in every process of one run of an application, and new after a reset or a fresh start. */
  readonly runId: string;
  /** The task's name where several tasks write to the sink. */
  readonly task: string | undefined;
  /** What `prepare` returned at the checkpoint that the task resumes from. */
  readonly saved: Value | undefined;
  /** Whether the task resumes from a checkpoint that this sink had a part in. */
  readonly resumes?: boolean;
  /** Whether `saved` has come through a migration, which has accepted that the columns may have changed since. */
  readonly isMigrated?: boolean;
  /** Aborts when the process is asked to stop, which ends any wait for a store that is down. */
  readonly signal: AbortSignal | undefined;
  /** The task's transaction, where its checkpoints are in Kafka. */
  readonly kafka?: KafkaOutput;
  reject(row: Row, reason: string): void;
  /** For a writer with `drain`. After a crash it tells again of the commit that it recovers, as with `reject`. */
  written(count: number): void;
}

export type RunContext = Pick<WriterContext, 'log' | 'name' | 'runId' | 'signal'>;

export interface ProbeContext {
  readonly log: Log;
  /** As much of Kafka and its registry as has answered. */
  readonly kafka?: Partial<Session>;
}

export interface PlannedSink {
  /** For `explain`. Holds no secret. */
  readonly description: string;
  /** What a fresh run does with the output of an earlier one. */
  readonly rerun: 'prints' | 'replaces' | 'adds';
  /** Whether it writes each value of a `variant` column as what it is. If not, such a column is given one type. */
  readonly takesVariants?: boolean;
  /** The file that it writes, if any. */
  readonly path?: string;
  /** The folder that it writes, if any. */
  readonly folder?: string;
  /** The table of a database that it writes, if any, in words. */
  readonly table?: string;
  /** The topic that it writes, if any. */
  readonly topic?: string;
  /** The user has allowed it to reject any share of its rows, so that the job does not stop for that. */
  readonly mayRejectAll?: boolean;
  /** Its store keeps visibility labels, and it has none to write. */
  readonly lacksLabels?: boolean;
  /** The columns that a map of its rows should go by, if the user has named them. */
  readonly roles?: Roles;
  /** Whether the output still holds what it held at a checkpoint, which may be the one that `finished` the job. */
  isIntact?(saved: Value, finished: boolean): Promise<boolean>;
  /** For `check --connect`: tries what `open` and the first commit will need, and writes nothing. */
  probe?(context: ProbeContext): Promise<readonly Finding[]>;
  open(context: WriterContext): Promise<SinkWriter>;
  /** Called when every task has come to the end of its input and published its rows. It may be called again. */
  finish?(run: RunContext): Promise<void>;
  /** Where several tasks write to the sink: called once, after the last of them in this process has closed. */
  end?(): Promise<void>;
}

export interface SinkContext {
  readonly schema: Schema;
  readonly kafka?: KafkaSettings;
  /** Whether several tasks, in any number of processes, will write to it. */
  readonly shared?: boolean;
  /** The folder that a relative path in the sink's settings starts from. */
  folderOf(path: string): string;
}

/** Checks the settings against the rows. It connects to nothing, and writes nothing. */
export type PlanSink = (context: SinkContext) => PlannedSink;

/** A sink's spec, which reads its settings into the function that plans it. */
export type SinkKind = z.ZodType<PlanSink>;

export function sinkKind<Parsed>(
  spec: z.ZodType<Parsed>,
  plan: (settings: Parsed, context: SinkContext) => PlannedSink,
): SinkKind {
  return spec.transform(
    (settings): PlanSink =>
      (context) =>
        plan(settings, context),
  );
}
