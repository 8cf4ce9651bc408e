import type { Worker } from 'node:worker_threads';
import { GeoweirError, UsageError } from '../../model/errors.js';
import { tagged } from '../../model/log.js';
import type { Answers, Sampler, Questions, QuestionKind } from '../live/watch.js';
import type { MetricsSnapshot } from '../metrics.js';
import type { Services } from '../services.js';
import type { FromMember, MemberData, Question, ToMember } from './member.js';
import { onDeath, startThread } from './start-thread.js';

type Ended = Extract<FromMember, { kind: 'ended' }>;

/** A worker that runs Kafka tasks. Its logs, metrics, health and rows show as those of this process. */
export class MemberWorker implements Sampler {
  /** Settles when the thread is about to join the group, or has failed. */
  readonly planned: Promise<unknown>;
  /** Rejects if the thread fails or dies. */
  readonly ended: Promise<Ended>;
  private readonly worker: Worker;
  private readonly asked = new Map<number, (answer: unknown) => void>();
  private nextId = 0;
  private hasEnded = false;
  private notReady: string | undefined = 'starting';

  constructor(workerData: MemberData, { log, metrics, health, watch }: Services) {
    const worker = (this.worker = startThread({ member: workerData }));
    const { threadId } = worker;
    let onPlanned = (): void => undefined;
    this.ended = new Promise<Ended>((resolve, reject) => {
      onDeath(worker, reject);
      worker.on('message', (message: FromMember) => {
        if (message.kind === 'log')
          log[message.level](`Worker ${threadId}: ${message.message}`, message.fields);
        else if (message.kind === 'health') this.notReady = message.notReady;
        else if (message.kind === 'answer') this.asked.get(message.id)?.(message.answer);
        else if (message.kind === 'planned') onPlanned();
        else if (message.kind === 'ended') {
          metrics.busy.merge(message.busyMs);
          resolve(message);
        } else
          reject(
            tagged(
              message.code === 'USAGE'
                ? new UsageError(message.message)
                : new GeoweirError(message.code, message.message),
              message.fields,
            ),
          );
      });
    }).finally(() => {
      this.hasEnded = true;
      for (const answer of this.asked.values()) answer([]);
      void worker.terminate();
    });
    this.planned = Promise.race([new Promise<void>((resolve) => (onPlanned = resolve)), this.ended]);
    metrics.others.add(() => this.request<MetricsSnapshot[number]>({ about: 'metrics' }));
    health.checks.push(() => this.notReady);
    watch.samplers.add(this);
  }

  ask<T extends QuestionKind>(about: T, question: Questions[T]): Promise<Answers[T][]> {
    return this.request({ about, question });
  }

  /** Has it checkpoint its tasks and leave the group. */
  stop(): void {
    this.worker.postMessage({ kind: 'stop' } satisfies ToMember);
  }

  private request<Item>(question: Question): Promise<Item[]> {
    if (this.hasEnded) return Promise.resolve([]);
    const id = this.nextId++;
    this.worker.postMessage({ kind: 'ask', id, ...question } satisfies ToMember);
    return new Promise((resolve) => {
      this.asked.set(id, (answer) => {
        this.asked.delete(id);
        // The thread answers each question with its own kind of item.
        resolve(answer as Item[]);
      });
    });
  }
}
