import { Subject, Subscription, tap, type Observable } from 'rxjs';
import { Batch } from '../model/batch.js';
import type { Operator, StreamEvent } from '../model/stream.js';
import type { Exchange, StepContext } from '../operators/step.js';
import type { SinkNode, StepNode } from '../topology/plan.js';
import type { BusyTime } from './busy-time.js';
import { WatermarkMerger } from './watermark-merger.js';
import { WatermarkPacer } from './watermark-pacer.js';

/** Carries rows and watermarks to the tasks that run another stage. */
export interface Shuffle {
  partitionsOf(node: StepNode): number;
  /** `input` says which of the node's senders the event is from. */
  send(node: StepNode, input: number, event: StreamEvent): void;
}

export interface DataflowOptions {
  /** The steps that run here. */
  readonly steps: readonly StepNode[];
  /** Given if other tasks run the later stages: all the plan's steps, the streams that enter here, and the way out. */
  readonly remote?: {
    readonly steps: readonly StepNode[];
    readonly heads: readonly string[];
    readonly shuffle: Shuffle;
  };
  readonly contextOf: (node: StepNode) => StepContext;
  /** Sees what enters and what leaves each step. */
  readonly watch?: (node: StepNode, side: 'in' | 'out', event: StreamEvent) => void;
  /** Is charged with the time that each step takes. */
  readonly busy?: BusyTime;
  /** The watermarks of the exchanges, as `watermarks` gave them before a restart. */
  readonly watermarks?: ReadonlyMap<string, number>;
}

interface LocalExchange {
  readonly node: StepNode;
  readonly receiver: Subject<StreamEvent>;
  readonly merger: WatermarkMerger;
  /** Passes the watermark on if it `rose`. */
  readonly announce: (rose: boolean) => void;
}

/** Steps wired together. An event that is pushed in has gone all the way through when `push` returns. */
export class Dataflow {
  private readonly streams = new Map<string, Subject<StreamEvent>>();
  private readonly receivers = new Map<string, Subject<StreamEvent>>();
  private readonly exchanges: LocalExchange[] = [];
  private readonly pacers = new Map<string, WatermarkPacer>();
  private readonly subscription = new Subscription();
  private readonly idleSources = new Set<string>();
  private failure: { readonly error: unknown } | undefined;

  constructor(private readonly options: DataflowOptions) {
    const { steps, remote, contextOf } = options;
    for (const node of steps) {
      const { exchange, inputs } = node.step;
      const input = exchange ? new Subject<StreamEvent>() : this.stream(inputs[0].id);
      const output = this.stream(node.id);
      const context = contextOf(node);
      const rows = input.pipe(exchange ? this.pacing(node, context) : this.watching(node, 'in'));
      this.drain(rows.pipe(node.step.operator(context), this.watching(node, 'out')), (event) =>
        output.next(event),
      );
      if (exchange && remote) this.receivers.set(node.id, input);
      else if (exchange) this.exchangeLocally(node, exchange, input);
    }
    if (!remote) return;
    const here = new Set([...remote.heads, ...steps.map(({ id }) => id)]);
    for (const node of remote.steps) {
      node.step.inputs.forEach(({ id }, input) => {
        if (!node.step.exchange || !here.has(id)) return;
        const sent = this.sender(node, node.step.exchange, input, remote.shuffle.partitionsOf(node));
        this.drain(sent, (event) => remote.shuffle.send(node, input, event));
      });
    }
  }

  /** Takes an event from a source, or from the shuffle of the step that heads a stage. Throws what a step throws. */
  push(id: string, event: StreamEvent): void {
    this.guarded(() => (this.receivers.get(id) ?? this.stream(id)).next(event));
  }

  /** Hands a step with an exchange in memory the rows that its senders gave in another thread. */
  inject({ id, step }: StepNode, batch: Batch): void {
    const event = { kind: 'batch', schema: (step.exchange ?? step).schema, batch } as const;
    this.guarded(() => this.exchanges.find(({ node }) => node.id === id)?.receiver.next(event));
  }

  /** Calls `take` with each event of a source or a step. */
  listen(id: string, take: (event: StreamEvent) => void): void {
    this.drain(this.stream(id), take);
  }

  /** Calls `write` with the batches of one input of a sink, in the sink's columns. */
  connectSink({ stream, reshape }: SinkNode['inputs'][number], write: (batch: Batch) => void): void {
    this.listen(stream.id, (event) => {
      if (event.kind === 'batch')
        write(reshape ? Batch.ofRows(event.batch.rows().map(reshape)) : event.batch);
    });
  }

  isIdle(sourceId: string): boolean {
    return this.idleSources.has(sourceId);
  }

  /** An input of an exchange is idle when all the sources behind it are. */
  setIdle(sourceId: string, idle: boolean): void {
    if (idle) this.idleSources.add(sourceId);
    else this.idleSources.delete(sourceId);
    for (const { node, merger, announce } of this.exchanges) {
      node.step.inputs.forEach((stream, input) => {
        const sources = this.options.steps.find(({ id }) => id === stream.id)?.sources ?? [stream];
        const isIdle = sources.every(({ id }) => this.isIdle(id));
        this.guarded(() => announce(merger.setIdle(input, isIdle)));
      });
    }
  }

  /** Lets time run on where all inputs are idle and a source asks for that. Returns whether it did. */
  tick(nowMs: number): boolean {
    let moved = false;
    for (const { merger, announce } of this.exchanges) {
      const rose = merger.tick(nowMs);
      this.guarded(() => announce(rose));
      moved ||= rose;
    }
    return moved;
  }

  /** Whether a step has yet to finish with a watermark. */
  get hasBacklog(): boolean {
    for (const { owed } of this.pacers.values()) if (owed !== undefined) return true;
    return false;
  }

  /** Gives the last such step one more slice. Those before it wait, as what they emit would pile up in its state. */
  workOff(): void {
    this.guarded(() => [...this.pacers.values()].findLast(({ owed }) => owed !== undefined)?.advance());
  }

  /** Those of the exchanges in memory by step, and how far each step after an exchange has come. A stored format. */
  watermarks(): Map<string, number> {
    const watermarks = new Map(this.exchanges.map(({ node, merger }) => [node.id, merger.watermark]));
    for (const [id, { reached, owed }] of this.pacers) {
      watermarks.set(`${id} reached`, reached);
      if (owed !== undefined) watermarks.set(`${id} owed`, owed);
    }
    return watermarks;
  }

  close(): void {
    this.subscription.unsubscribe();
  }

  private exchangeLocally(node: StepNode, exchange: Exchange, receiver: Subject<StreamEvent>): void {
    const { length } = exchange.senders;
    const merger = new WatermarkMerger(
      length,
      advancesWhenIdle(node, this.options.steps),
      this.options.watermarks?.get(node.id),
    );
    const announce = (rose: boolean): void => {
      if (rose) receiver.next({ kind: 'watermark', time: merger.watermark });
    };
    let checkpoints = 0;
    for (let input = 0; input < length; input++) {
      if (this.hadEnded(node.step.inputs[input].id)) merger.restoreEnded(input);
      this.drain(this.sender(node, exchange, input, 1), (event) => {
        if (event.kind === 'watermark') announce(merger.set(input, event.time));
        else if (event.kind === 'batch' || ++checkpoints % length === 0) receiver.next(event);
      });
    }
    this.exchanges.push({ node, receiver, merger, announce });
  }

  /** Whether a step had passed on the end of its input before a restart. A source says that again, but an exchange does not. */
  private hadEnded(id: string): boolean {
    const step = this.options.steps.find((node) => node.id === id)?.step;
    if (!step) return false;
    if (!step.exchange) return this.hadEnded(step.inputs[0].id);
    return this.options.watermarks?.get(id) === Infinity && this.pacers.get(id)?.owed === undefined;
  }

  private sender(
    node: StepNode,
    exchange: Exchange,
    input: number,
    partitions: number,
  ): Observable<StreamEvent> {
    const rows = this.stream(node.step.inputs[input].id).pipe(this.watching(node, 'in'));
    const operator = exchange.senders[input].operator?.(this.options.contextOf(node), partitions);
    return operator ? rows.pipe(operator) : rows;
  }

  private pacing({ id }: StepNode, { state }: StepContext): Operator {
    const { watermarks } = this.options;
    const pacer = new WatermarkPacer(state, watermarks?.get(`${id} reached`), watermarks?.get(`${id} owed`));
    this.pacers.set(id, pacer);
    return (events) =>
      events.pipe(
        pacer.operator,
        tap(() => this.options.busy?.switchTo(id)),
      );
  }

  private watching(
    node: StepNode,
    side: 'in' | 'out',
  ): (events: Observable<StreamEvent>) => Observable<StreamEvent> {
    return tap((event) => {
      this.options.watch?.(node, side, event);
      if (side === 'in') this.options.busy?.switchTo(node.id);
    });
  }

  /** RxJS reports what a subscriber throws on a later tick. Here it is kept, for `push` to throw. */
  private drain(events: Observable<StreamEvent>, take: (event: StreamEvent) => void): void {
    const error = (cause: unknown): void => void (this.failure ??= { error: cause });
    this.subscription.add(
      events.pipe(tap((event) => this.outsideSteps(() => take(event)))).subscribe({ error }),
    );
  }

  private guarded(work: () => void): void {
    if (!this.failure) this.outsideSteps(work);
    if (this.failure) throw this.failure.error;
  }

  private outsideSteps(work: () => void): void {
    if (this.options.busy) this.options.busy.outside(work);
    else work();
  }

  private stream(id: string): Subject<StreamEvent> {
    let stream = this.streams.get(id);
    if (!stream) this.streams.set(id, (stream = new Subject()));
    return stream;
  }
}

/**
 * Whether an exchange lets time run on with the clock. Only the first one after such a source does: those
 * after it must wait for the rows that its watermark releases.
 */
export function advancesWhenIdle(node: StepNode, steps: readonly StepNode[]): boolean {
  return node.step.inputs.some(({ id }) => {
    const before = steps.find((step) => step.id === id);
    if (before) return !before.step.exchange && advancesWhenIdle(before, steps);
    return node.sources.some((source) => source.id === id && source.source.time.whenIdle === 'advance');
  });
}
