import { setImmediate as yieldThread } from 'node:timers/promises';
import type { Batch } from '../../model/batch.js';
import type { StreamEvent } from '../../model/stream.js';
import type { StepContext } from '../../operators/step.js';
import { restoreChunks, type Entry } from '../../state/entry.js';
import type { Store, StoreEntry } from '../../state/store.js';
import { TaskState } from '../../state/task-state.js';
import type { Plan, SinkNode, Stage, StepNode } from '../../topology/plan.js';
import { Dataflow, type Shuffle } from '../dataflow.js';
import type { Services } from '../services.js';
import type { Inheritance } from './step-matches.js';

/** Where all that a `StageCopy` gives off goes. */
export interface Outlets extends Shuffle {
  write(sink: SinkNode, batch: Batch): void;
  reporter(node: StepNode): Pick<StepContext, 'filtered' | 'reject'>;
}

/** The steps of one stage with their state, as a task would hold them, but with no input, sink or checkpoint log. */
export class StageCopy {
  readonly state: TaskState;
  private readonly flow: Dataflow;

  constructor(
    plan: Plan,
    private readonly stage: Stage,
    private readonly services: Services,
    outlets: Outlets,
  ) {
    const { head, steps } = stage;
    this.state = new TaskState(services.disk);
    services.memory.holders.add(this.state);
    this.flow = new Dataflow({
      steps,
      remote: { steps: plan.steps, heads: [head.id], shuffle: outlets },
      contextOf: (node) => ({
        log: services.log,
        state: this.state.forStep(node.id),
        ...outlets.reporter(node),
      }),
    });
    for (const sink of plan.sinks)
      for (const input of sink.inputs) this.flow.connectSink(input, (batch) => outlets.write(sink, batch));
  }

  /** Restores what each step inherits from a task's checkpoints, converting each entry on the way. */
  async restore(entries: readonly Entry[], kept: ReadonlyMap<string, Inheritance>): Promise<void> {
    const stores = new Map<string, Store>();
    for (const { id } of this.stage.steps) {
      const inherited = kept.get(id);
      if (!inherited) continue;
      for (const [name, store] of this.storesOf(id)) {
        const convert = inherited.conversion.entriesOf(name);
        stores.set(
          `${inherited.from.id}/${name}`,
          convert ? receiver((entry) => store.restore(convert(entry))) : store,
        );
      }
    }
    if (stores.size === 0) return;
    for (const entry of entries)
      for (const chunks = restoreChunks(entry, stores); !chunks.next().done;) await this.pause();
  }

  /** A step's stores, by the names that it gave them. */
  storesOf(id: string): [name: string, store: Store][] {
    const own = this.state.byStep.get(id) ?? [];
    return [...this.state.stores].flatMap(([name, store]): [string, Store][] =>
      own.includes(store) ? [[name.slice(id.length + 1), store]] : [],
    );
  }

  /** Takes rows, a watermark or a checkpoint, as from the shuffle of the stage's head. */
  push(event: StreamEvent): void {
    this.flow.push(this.stage.head.id, event);
  }

  /** Finishes with the last watermark, which spilled state takes in slices. */
  async workOff(): Promise<void> {
    while (this.flow.hasBacklog) {
      await this.pause();
      this.flow.workOff();
    }
  }

  /** Is called every few thousand records, so that state can spill, and signals and connections are served. */
  async pause(): Promise<void> {
    this.state.markSaved();
    await this.services.memory.relieve(this.state, () => this.push({ kind: 'checkpoint' }));
    await yieldThread();
  }

  close(): void {
    this.flow.close();
    this.services.memory.release(this.state);
  }
}

/** Stands in for a store, to be given its entries one by one. */
export function receiver(take: (entry: StoreEntry) => void): Store {
  return { size: 0, entries: () => [], markSaved: () => undefined, recordsOf: () => [], restore: take };
}
