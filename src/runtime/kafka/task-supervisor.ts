import { once, setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { KafkaError } from '../../kafka/errors.js';
import type { GroupMember } from '../../kafka/group-member.js';
import { BackOff } from '../../kafka/outage.js';
import { codeOf } from '../../model/errors.js';
import { fieldsOf, tagged } from '../../model/log.js';
import { logFieldsOf, TaskAttempt, type Assignment } from './task-attempt.js';

export interface SupervisorOptions {
  readonly member: GroupMember;
  readonly onRestart: () => void;
  readonly onFailure: (error: unknown) => void;
}

/** How long a last checkpoint may take. Past that, the next attempt starts from the one before. */
export const STOP_LIMIT_MS = 10_000;
/** After a failure, how long to wait for the group to say whether the task has been given to another process. */
const CONFIRM_LIMIT_MS = 3000;

/** Whether Kafka or a store has said that this attempt may have been fenced, or that its commit is in doubt. */
export const needsRestart = (error: unknown): error is Error =>
  error instanceof KafkaError ? error.remedy === 'restart' : codeOf(error) === 'STALE_WRITER';

/** Keeps one task running while it is assigned to this thread, and starts a new attempt whenever Kafka demands one. */
export class TaskSupervisor {
  attempt: TaskAttempt;
  private readonly leaving = new AbortController();
  private readonly ended: Promise<void>;

  constructor(
    private readonly assignment: Assignment,
    private readonly options: SupervisorOptions,
  ) {
    this.attempt = new TaskAttempt(assignment);
    setMaxListeners(0, this.leaving.signal);
    this.ended = this.supervise().catch((error: unknown) => {
      if (!this.leaving.signal.aborted) options.onFailure(tagged(error, logFieldsOf(assignment)));
    });
  }

  get name(): string {
    const { application, stage, partition } = this.assignment;
    return application.names.task(stage.head.id, partition);
  }

  /** Stops at a checkpoint, if one can be made in time. */
  async stop(): Promise<void> {
    this.leaving.abort();
    this.attempt.stop();
    const waiting = new AbortController();
    const timeOut = sleep(STOP_LIMIT_MS, 'late', waiting).catch(() => undefined);
    if ((await Promise.race([this.ended, timeOut])) === 'late')
      this.warn('could not make a last checkpoint in time. It will go on from the one before.');
    waiting.abort();
    await this.drop();
  }

  drop(): Promise<void> {
    this.leaving.abort();
    return this.attempt.drop();
  }

  private async supervise(): Promise<void> {
    const { session, manifest } = this.assignment.application;
    const { member, onRestart } = this.options;
    const { signal } = this.leaving;
    const backOff = new BackOff(session.cluster.outage);
    for (let wasRefused = false; ;) {
      try {
        await this.attempt.run();
        const isUnrecorded = this.attempt.phase === 'finished' && !manifest.finishedTasks.has(this.name);
        if (isUnrecorded) await manifest.add({ finishedTask: this.name });
        return;
      } catch (error) {
        if (signal.aborted && error instanceof Error)
          this.warn(`made no last checkpoint: ${error.message}`, error);
        signal.throwIfAborted();
        // If a store refuses two new attempts in a row, it is ahead of the checkpoints, and a third would not help.
        const isRefused = codeOf(error) === 'STALE_WRITER' && !this.attempt.hasCommitted;
        if (!needsRestart(error) || (isRefused && wasRefused)) {
          await Promise.race([member.confirm(), sleep(CONFIRM_LIMIT_MS, undefined, { signal })]);
          throw error;
        }
        this.warn(`starts again from its last checkpoint. ${error.message}`, error);
        wasRefused = isRefused;
        onRestart();
        if (this.attempt.hasCommitted) backOff.reset();
        this.attempt = new TaskAttempt(this.assignment);
        await backOff.wait(error, signal);
        backOff.withdraw();
        // The group must confirm the assignment first, or two processes could fence each other for ever.
        await Promise.race([member.confirm(), once(signal, 'abort')]);
        signal.throwIfAborted();
      }
    }
  }

  private warn(what: string, cause?: Error): void {
    this.assignment.application.services.log.warn(`Task ${this.name} ${what}`, {
      ...fieldsOf(cause),
      ...logFieldsOf(this.assignment),
    });
  }
}
