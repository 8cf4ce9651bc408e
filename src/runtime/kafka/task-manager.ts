import { GroupMember } from '../../kafka/group-member.js';
import type { Taken } from '../../sources/intake.js';
import { summaryOf } from '../../state/description.js';
import type { TableNode } from '../../topology/plan.js';
import { shapeOf } from '../shuffle/block.js';
import { inputTopicOf, type Application } from './application.js';
import type { KafkaMetrics } from './metrics.js';
import { digestOf } from './names.js';
import { TaskSupervisor } from './task-supervisor.js';

/** A digest of what processes must agree on to work side by side: the stages, their parallelism and their shuffles. */
function layoutOf({ plan, parallelism, isEnding }: Application): string {
  const exchanges = plan.steps.map(
    ({ id, step }) => step.exchange && [id, step.state && summaryOf(step.state), shapeOf(step.exchange)],
  );
  return digestOf(JSON.stringify([[...parallelism].sort(), exchanges.filter(Boolean).sort(), isEnding]));
}

/**
 * One member of the consumer group. For each partition number that it is assigned, it runs that task of every
 * stage.
 */
export class TaskManager {
  private readonly member: GroupMember;
  private readonly supervisors = new Map<number, TaskSupervisor[]>();
  private hasJoined = false;
  private isLeaving = false;

  /** `threads` are joining from this process. `onFailure` is called with an error that must end the process. */
  constructor(
    private readonly application: Application,
    private readonly tables: ReadonlyMap<TableNode, Taken>,
    private readonly metrics: KafkaMetrics,
    threads: number,
    private readonly onFailure: (error: unknown) => void,
  ) {
    const { plan, session, names, parallelism, services } = application;
    const topics = plan.stages.map((stage): [string, number] => [
      inputTopicOf(names, stage),
      parallelism.get(stage.head.id) ?? 0,
    ]);
    this.member = new GroupMember(session.cluster, {
      groupId: names.group,
      layout: layoutOf(application),
      topics: new Map(topics),
      expectedMembers: threads,
      onAssigned: (numbers) => this.take(numbers),
      onExpelled: () => {
        services.log.warn('The group took this consumer for dead, and gave its tasks away. Joining again.');
        this.hasJoined = false;
        this.dropAll();
      },
    });
    this.member.run().catch(onFailure);
  }

  get tasks(): TaskSupervisor[] {
    return [...this.supervisors.values()].flat();
  }

  /** Why the tasks are not moving yet. */
  get notReady(): string | undefined {
    if (!this.hasJoined) return 'joining the group';
    const waiting = this.tasks.find(
      ({ attempt }) => attempt.phase === 'fencing' || attempt.phase === 'restoring',
    );
    return waiting && `${waiting.attempt.phase} task ${waiting.name}`;
  }

  /** Leaves the group, after a last checkpoint of each task if `gracefully`. */
  async leave(gracefully: boolean): Promise<void> {
    this.isLeaving = true;
    if (gracefully) await Promise.all(this.tasks.map((supervisor) => supervisor.stop()));
    await Promise.all(this.tasks.map((supervisor) => supervisor.drop()));
    await this.member.leave();
  }

  private dropAll(): void {
    for (const supervisor of this.tasks) void supervisor.drop();
    this.supervisors.clear();
  }

  private async take(numbers: readonly number[]): Promise<void> {
    if (this.isLeaving) return;
    const lost = [...this.supervisors].filter(([number]) => !numbers.includes(number));
    const gained = numbers.filter((number) => !this.supervisors.has(number));
    if (lost.length + gained.length > 0 || !this.hasJoined) {
      const { log } = this.application.services;
      log.info(
        numbers.length > 0
          ? `This consumer has partitions ${numbers.join(', ')}.`
          : 'This consumer has no partitions.',
      );
    }
    this.hasJoined = true;
    this.metrics.rebalances.inc();
    for (const [number] of lost) this.supervisors.delete(number);
    for (const number of gained) this.supervisors.set(number, this.start(number));
    await Promise.all(lost.flatMap(([, supervisors]) => supervisors.map((supervisor) => supervisor.stop())));
  }

  private start(partition: number): TaskSupervisor[] {
    const { application, member, onFailure } = this;
    const { plan, parallelism } = application;
    const onRestart = (): void => this.metrics.restarts.inc();
    return plan.stages
      .filter(({ head }) => partition < (parallelism.get(head.id) ?? 0))
      .map((stage) => {
        const tables =
          partition === 0 && stage === plan.stages[0] ? this.tables : new Map<TableNode, Taken>();
        return new TaskSupervisor(
          { application, stage, partition, tables },
          { member, onRestart, onFailure },
        );
      });
  }
}
