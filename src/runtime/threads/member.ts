// The messages between the main thread and a worker thread that runs Kafka tasks.
import type { Log, LogFields } from '../../model/log.js';
import type { Taken } from '../../sources/intake.js';
import type { BusyMs } from '../busy-time.js';
import type { Answers, Questions, QuestionKind } from '../live/watch.js';
import type { Outcome } from '../local/run-local.js';
import type { MetricsSnapshot } from '../metrics.js';
import type { Blueprint } from './replan.js';
import type { SharedTables } from './shared-tables.js';

/** What a thread is started with, to run tasks as a member of the consumer group. */
export interface MemberData {
  readonly blueprint: Blueprint;
  readonly untilEnd: boolean;
  /** How many threads share the process's memory. */
  readonly threads: number;
  readonly stateDirectory: string | undefined;
  readonly isWatched: boolean;
  /** The tables that never change, and what became of their records. */
  readonly tables: SharedTables;
  readonly taken: ReadonlyMap<string, Omit<Taken, 'batch'>>;
}

export type Question =
  | { readonly about: 'metrics' }
  | { readonly about: QuestionKind; readonly question: Questions[QuestionKind] };

export type ToMember = { readonly kind: 'stop' } | ({ readonly kind: 'ask'; readonly id: number } & Question);

export type FromMember =
  | { readonly kind: 'planned' }
  | { readonly kind: 'log'; readonly level: keyof Log; readonly message: string; readonly fields?: LogFields }
  | { readonly kind: 'health'; readonly notReady: string | undefined }
  | {
      readonly kind: 'answer';
      readonly id: number;
      readonly answer: MetricsSnapshot | Answers[QuestionKind][];
    }
  | ({ readonly kind: 'ended'; readonly busyMs: BusyMs } & Pick<Outcome, 'tasks'>)
  | { readonly kind: 'failed'; readonly code: string; readonly message: string; readonly fields: LogFields };
