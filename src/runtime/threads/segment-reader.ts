import type { Batch } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { Numbers } from '../../model/vector.js';
import type { CutFile } from '../../sources/cut-file.js';
import { Intake, type Taken } from '../../sources/intake.js';
import { writeRow } from '../../state/batch-codec.js';
import { storedNumber } from '../../state/stored.js';
import { TaskState } from '../../state/task-state.js';
import { encodeValue, ValueWriter } from '../../state/value-codec.js';
import { keyOf, type Component, type Plan, type SourceNode } from '../../topology/plan.js';
import { BusyTime, type BusyMs } from '../busy-time.js';
import type { CountName } from '../counts.js';
import { Dataflow } from '../dataflow.js';
import { countsOf, deadLetterOf } from '../row-counters.js';
import type { SpeculativeRead, Exit, SegmentOutput, SegmentRequest } from './segment.js';

/** How much before a segment is read to learn the newest time so far. */
const LEAD_IN_BYTES = 64 * 1024;
/** A segment ends early when it has given this much, as behind a join that multiplies its rows. */
const MAX_OUTPUT_BYTES = 32 * 2 ** 20;
const LETTER_BYTES = 512;

/** Gathers what one segment gives. */
class Gathered implements SegmentOutput {
  readonly counts: [string, CountName, number][] = [];
  readonly letters: SegmentOutput['letters'][number][] = [];
  readonly blocks: SegmentOutput['blocks'][number][] = [];
  judged = 0;
  late = 0;
  sizeBytes = 0;
  busyMs: BusyMs = new Map();

  count(component: Component, name: CountName, rows: number): void {
    const key = keyOf(component);
    const count = this.counts.find((each) => each[0] === key && each[1] === name);
    if (count) count[2] += rows;
    else this.counts.push([key, name, rows]);
  }
}

/** Discards messages, and remembers only that there was one. */
export class WatchedLog implements Log {
  wasUsed = false;
  readonly debug = (): void => undefined;
  readonly info = (): void => void (this.wasUsed = true);
  readonly warn = this.info;
  readonly error = this.info;
}

/**
 * In a reader thread, runs a source's stateless steps over one segment of a file at a time, and encodes what they
 * give.
 */
export class SegmentReader {
  private readonly flows = new Map<SourceNode, Dataflow>();
  private readonly writer = new ValueWriter();
  private readonly busy = new BusyTime();
  private open:
    { readonly path: string; readonly node: SourceNode; readonly file: CutFile | undefined } | undefined;
  /** Even a stateless step may remember something, such as which rows of a table it has already rejected. */
  private state = new TaskState();
  private gathered = new Gathered();

  /** `log` is the one that `plan` was made with. */
  constructor(
    private readonly plan: Plan,
    private readonly log: WatchedLog,
  ) {}

  /** Builds the indexes that the stages of these sources need. */
  warmUp(ids: readonly string[]): void {
    for (const node of this.plan.sources) if (ids.includes(node.id)) this.flowOf(node);
  }

  async read(request: SegmentRequest): Promise<SpeculativeRead | undefined> {
    const { source, path } = request;
    const node = this.plan.sources.find(({ id }) => id === source);
    if (!node) return undefined;
    try {
      if (this.open?.path !== path || this.open.node !== node) {
        this.open = {
          path,
          node,
          file: await node.connector.partitions.find((each) => each.path === path)?.cut?.(),
        };
      }
      this.log.wasUsed = false;
      const result = this.open.file && (await this.speculate(node, this.open.file, request));
      return this.hadSideEffects() ? undefined : result;
    } catch (error) {
      // A read from the middle of a record can fail in any way that bad input can.
      if (!(error instanceof GeoweirError)) throw error;
      for (const flow of this.flows.values()) flow.close();
      this.flows.clear();
      this.state = new TaskState();
      return undefined;
    }
  }

  /** A warning or a change of state must happen once, so the main thread reads such a segment again itself. */
  private hadSideEffects(): boolean {
    const hasChanged = [...this.state.stores.values()].some((store) => [...store.entries(true)].length > 0);
    this.state.markSaved();
    return this.log.wasUsed || hasChanged;
  }

  private async speculate(
    node: SourceNode,
    file: CutFile,
    request: SegmentRequest,
  ): Promise<SpeculativeRead | undefined> {
    const { source, schema } = node;
    const supposedNewest = await newestBefore(node, file, request);
    const intake = intakeOf(node, file, supposedNewest);
    const timeAt = source.time.maxDelay === undefined ? undefined : schema.time;
    const flow = this.flowOf(node);
    const output = (this.gathered = new Gathered());
    let cursor = file.lines.at({ offset: request.from, line: 1 });
    let oldest = Infinity;
    for await (const records of file.read(source.selection, cursor, request.to)) {
      const taken = intake.take(records, Date.now());
      this.account(node, taken);
      if (timeAt !== undefined) oldest = Math.min(oldest, leastAt(taken.batch, timeAt));
      flow.push(node.id, { kind: 'batch', schema, batch: taken.batch });
      ({ cursor } = records);
      if (output.sizeBytes > MAX_OUTPUT_BYTES) break;
    }
    flow.push(node.id, { kind: 'checkpoint' });
    output.busyMs = this.busy.take();
    const end = file.lines.placeOf(cursor);
    return (
      end && { end, supposedNewest, oldest, newest: intake.newest, newestPlace: intake.newestPlace, output }
    );
  }

  private account(node: SourceNode, taken: Taken): void {
    const { gathered } = this;
    for (const [name, rows] of countsOf(taken)) gathered.count(node, name, rows);
    gathered.judged += taken.batch.length + taken.dead.length;
    for (const letter of taken.dead) {
      if (letter.kind === 'late') gathered.late++;
      gathered.letters.push([keyOf(node), { ...letter, raw: letter.raw && new Uint8Array(letter.raw) }]);
      gathered.sizeBytes += LETTER_BYTES + (letter.raw?.length ?? 0);
    }
  }

  private flowOf(node: SourceNode): Dataflow {
    const known = this.flows.get(node);
    if (known) return known;
    const { plan } = this;
    const steps = plan.stages.find(({ head }) => head === node)?.steps ?? [];
    const flow = new Dataflow({
      steps,
      remote: {
        steps: plan.steps,
        heads: [node.id],
        shuffle: {
          partitionsOf: () => 1,
          send: (step, _, event) => {
            if (event.kind === 'batch')
              this.leave({ kind: 'exchange', index: plan.steps.indexOf(step) }, event.batch);
          },
        },
      },
      busy: this.busy,
      watch: (step, side, event) => {
        if (event.kind === 'batch') this.gathered.count(step, side, event.batch.length);
      },
      contextOf: (step) => ({
        log: this.log,
        state: this.state.forStep(step.id),
        filtered: (rows) => this.gathered.count(step, 'filtered', rows),
        reject: (rejection) => {
          const { values = null, ...letter } = deadLetterOf(rejection);
          this.gathered.letters.push([keyOf(step), letter, encodeValue(values)]);
          this.gathered.sizeBytes += LETTER_BYTES;
        },
      }),
    });
    plan.sinks.forEach(({ inputs }, index) => {
      for (const input of inputs)
        flow.connectSink(input, (batch) => this.leave({ kind: 'sink', index }, batch));
    });
    this.flows.set(node, flow);
    return flow;
  }

  private leave(exit: Exit, batch: Batch): void {
    const { writer, gathered } = this;
    writer.length = 0;
    for (let index = 0; index < batch.length; index++) {
      writeRow(writer, batch, index);
      // A value that many rows share, such as a table's polygon, is copied for each. Leave that to the main thread.
      if (gathered.sizeBytes + writer.length > 2 * MAX_OUTPUT_BYTES)
        throw new GeoweirError('PIECE_TOO_LARGE', 'The rows of a segment are too large to hand over.');
    }
    gathered.blocks.push({ exit, bytes: new Uint8Array(writer.bytes()) });
    gathered.sizeBytes += writer.length;
  }
}

/** The least number in a column that has no nulls. */
function leastAt(batch: Batch, position: number): number {
  const vector = batch.column(position);
  if (vector instanceof Numbers) return vector.least(batch.length);
  return batch.rows().reduce((least, row) => Math.min(least, storedNumber(row[position])), Infinity);
}

function intakeOf({ source }: SourceNode, { input }: CutFile, newest: number): Intake {
  return new Intake(source, { placeOf: (line) => ({ file: input.name, line }), newest });
}

/** In a file that is roughly in order, the newest record before a segment is among the last. */
async function newestBefore(
  node: SourceNode,
  file: CutFile,
  { from, newest }: SegmentRequest,
): Promise<number> {
  if (node.source.time.maxDelay === undefined) return newest;
  const offset = await file.lineStartAfter(Math.max(0, from - LEAD_IN_BYTES));
  const intake = intakeOf(node, file, newest);
  if (offset < from) {
    const leadIn = file.read(node.source.selection, file.lines.at({ offset, line: 1 }), from);
    for await (const records of leadIn) intake.take(records, Date.now());
  }
  return intake.newest;
}
