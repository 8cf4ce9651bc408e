import { GroupMember } from '../../kafka/group-member.js';
import type { Taken } from '../../sources/intake.js';
import { summaryOf } from '../../state/description.js';
import type { TableNode } from '../../topology/plan.js';
import { shapeOf } from '../shuffle/block.js';
import { inputTopicOf, type Application } from './application.js';
import type { KafkaMetrics } from './metrics.js';
import { digestOf } from './names.js';
import { TaskKeeper } from './task-keeper.js';

/** What processes must share to work side by side: the stages, their widths and the rows between them. */
function layoutOf({ plan, widths, isEnding }: Application): string {
  const exchanges = plan.steps.map(
    ({ id, step }) => step.exchange && [id, step.state && summaryOf(step.state), shapeOf(step.exchange)],
  );
  return digestOf(JSON.stringify([[...widths].sort(), exchanges.filter(Boolean).sort(), isEnding]));
}

/** The tasks of this process: those of every stage whose partition numbers the group gives it. */
export class Crew {
  private readonly member: GroupMember;
  private readonly keepers = new Map<number, TaskKeeper[]>();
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
    const { plan, session, names, widths, services } = application;
    const topics = plan.stages.map((stage): [string, number] => [
      inputTopicOf(names, stage),
      widths.get(stage.head.id) ?? 0,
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

  get tasks(): TaskKeeper[] {
    return [...this.keepers.values()].flat();
  }

  /** Why the tasks are not moving yet. */
  get notReady(): string | undefined {
    if (!this.hasJoined) return 'joining the group';
    const waiting = this.tasks.find(({ owner }) => owner.phase === 'fencing' || owner.phase === 'restoring');
    return waiting && `${waiting.owner.phase} task ${waiting.name}`;
  }

  /** Leaves the group, after a last checkpoint of each task if `gracefully`. */
  async leave(gracefully: boolean): Promise<void> {
    this.isLeaving = true;
    if (gracefully) await Promise.all(this.tasks.map((keeper) => keeper.stop()));
    await Promise.all(this.tasks.map((keeper) => keeper.drop()));
    await this.member.leave();
  }

  private dropAll(): void {
    for (const keeper of this.tasks) void keeper.drop();
    this.keepers.clear();
  }

  private async take(numbers: readonly number[]): Promise<void> {
    if (this.isLeaving) return;
    const lost = [...this.keepers].filter(([number]) => !numbers.includes(number));
    const gained = numbers.filter((number) => !this.keepers.has(number));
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
    for (const [number] of lost) this.keepers.delete(number);
    for (const number of gained) this.keepers.set(number, this.start(number));
    await Promise.all(lost.flatMap(([, keepers]) => keepers.map((keeper) => keeper.stop())));
  }

  private start(partition: number): TaskKeeper[] {
    const { application, member, onFailure } = this;
    const { plan, widths } = application;
    const onRestart = (): void => this.metrics.restarts.inc();
    return plan.stages
      .filter(({ head }) => partition < (widths.get(head.id) ?? 0))
      .map((stage) => {
        const tables =
          partition === 0 && stage === plan.stages[0] ? this.tables : new Map<TableNode, Taken>();
        return new TaskKeeper({ application, stage, partition, tables }, { member, onRestart, onFailure });
      });
  }
}
