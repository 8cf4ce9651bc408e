import type { Batch } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import type { Row } from '../../model/value.js';
import { Numbers } from '../../model/vector.js';
import type { CutFile } from '../../sources/cut-file.js';
import { Intake, type Taken } from '../../sources/intake.js';
import { streamSelection } from '../../sources/plan-source.js';
import { storedNumber } from '../../state/stored.js';
import { TaskState } from '../../state/task-state.js';
import { encodeRows, ValueWriter } from '../../state/value-codec.js';
import { keyOf, type Component, type Plan, type SourceNode } from '../../topology/plan.js';
import type { CountName } from '../counts.js';
import { Dataflow } from '../dataflow.js';
import { countsOf, deadLetterOf } from '../ledger.js';
import type { Attempt, Exit, PieceOutput, PieceRequest } from './piece.js';

/** How much before a piece is read to learn the newest time so far. */
const LEAD_IN_BYTES = 64 * 1024;
/** A piece ends early when it has given this much, as behind a join that multiplies its rows. */
const MAX_OUTPUT_BYTES = 32 * 2 ** 20;
const LETTER_BYTES = 512;

/** Gathers what one piece gives. */
class Gathered implements PieceOutput {
  readonly counts: [string, CountName, number][] = [];
  readonly letters: PieceOutput['letters'][number][] = [];
  readonly blocks: PieceOutput['blocks'][number][] = [];
  judged = 0;
  late = 0;
  sizeBytes = 0;

  count(component: Component, name: CountName, rows: number): void {
    const key = keyOf(component);
    const count = this.counts.find((each) => each[0] === key && each[1] === name);
    if (count) count[2] += rows;
    else this.counts.push([key, name, rows]);
  }
}

/** A log that only notes that there was something to say. */
export class NotingLog implements Log {
  wasUsed = false;
  readonly debug = (): void => undefined;
  readonly info = (): void => void (this.wasUsed = true);
  readonly warn = this.info;
  readonly error = this.info;
}

/** Runs the stages of sources, which hold no state, over pieces of their files. One piece at a time. */
export class PieceReader {
  private readonly flows = new Map<SourceNode, Dataflow>();
  private readonly writer = new ValueWriter();
  private open:
    { readonly path: string; readonly node: SourceNode; readonly file: CutFile | undefined } | undefined;
  /** A step with no `state` may still keep notes, as of the rows of a table that it has already made dead letters of. */
  private notes = new TaskState();
  private gathered = new Gathered();

  /** `log` is the one that `plan` was made with. */
  constructor(
    private readonly plan: Plan,
    private readonly log: NotingLog,
  ) {}

  /** Builds the indexes that the stages of these sources need. */
  warmUp(ids: readonly string[]): void {
    for (const node of this.plan.sources) if (ids.includes(node.id)) this.flowOf(node);
  }

  async read(request: PieceRequest): Promise<Attempt | undefined> {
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
      const attempt = this.open.file && (await this.attempt(node, this.open.file, request));
      return this.wasDoubtful() ? undefined : attempt;
    } catch (error) {
      // A read from the middle of a record can fail in any way that bad input can.
      if (!(error instanceof GeoweirError)) throw error;
      for (const flow of this.flows.values()) flow.close();
      this.flows.clear();
      this.notes = new TaskState();
      return undefined;
    }
  }

  /** What is to be said or noted once is left to the main thread, which reads the piece again. */
  private wasDoubtful(): boolean {
    const noted = [...this.notes.stores.values()].some((store) => [...store.entries(true)].length > 0);
    this.notes.markSaved();
    return this.log.wasUsed || noted;
  }

  private async attempt(
    node: SourceNode,
    file: CutFile,
    request: PieceRequest,
  ): Promise<Attempt | undefined> {
    const { source, schema } = node;
    const supposedNewest = await newestBefore(node, file, request);
    const intake = intakeOf(node, file, supposedNewest);
    const timeAt = source.time.maxDelay === undefined ? undefined : schema.time;
    const flow = this.flowOf(node);
    const output = (this.gathered = new Gathered());
    let cursor = file.lines.at({ offset: request.from, line: 1 });
    let oldest = Infinity;
    for await (const records of file.read(streamSelection(source), cursor, request.to)) {
      const taken = intake.take(records, Date.now());
      this.account(node, taken);
      if (timeAt !== undefined) oldest = Math.min(oldest, leastAt(taken.batch, timeAt));
      flow.push(node.id, { kind: 'batch', schema, batch: taken.batch });
      ({ cursor } = records);
      if (output.sizeBytes > MAX_OUTPUT_BYTES) break;
    }
    flow.push(node.id, { kind: 'checkpoint' });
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
              this.leave({ kind: 'exchange', index: plan.steps.indexOf(step) }, event.batch.rows());
          },
        },
      },
      watch: (step, side, event) => {
        if (event.kind === 'batch') this.gathered.count(step, side, event.batch.length);
      },
      contextOf: (step) => ({
        log: this.log,
        state: this.notes.forStep(step.id),
        filtered: (rows) => this.gathered.count(step, 'filtered', rows),
        reject: (rejection) => {
          const { values = null, ...letter } = deadLetterOf(rejection);
          this.gathered.letters.push([keyOf(step), letter, encodeRows([[values]], this.writer)]);
          this.gathered.sizeBytes += LETTER_BYTES;
        },
      }),
    });
    plan.sinks.forEach(({ inputs }, index) => {
      for (const { stream, reshape } of inputs) {
        flow.listen(stream.id, (event) => {
          if (event.kind === 'batch')
            this.leave(
              { kind: 'sink', index },
              reshape ? event.batch.rows().map(reshape) : event.batch.rows(),
            );
        });
      }
    });
    this.flows.set(node, flow);
    return flow;
  }

  private leave(exit: Exit, rows: readonly Row[]): void {
    const { writer, gathered } = this;
    writer.length = 0;
    for (const row of rows) {
      writer.write(row);
      // Rows that share a large value, as a table's polygon, are cheap only where they need no copying.
      if (gathered.sizeBytes + writer.length > 2 * MAX_OUTPUT_BYTES)
        throw new GeoweirError('PIECE_TOO_LARGE', 'The rows of a piece are too large to hand over.');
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

/** In a file that is roughly in order, the newest record before a piece is among the last. */
async function newestBefore(
  node: SourceNode,
  file: CutFile,
  { from, newest }: PieceRequest,
): Promise<number> {
  if (node.source.time.maxDelay === undefined) return newest;
  const offset = await file.lineStartAfter(Math.max(0, from - LEAD_IN_BYTES));
  const intake = intakeOf(node, file, newest);
  if (offset < from) {
    const leadIn = file.read(streamSelection(node.source), file.lines.at({ offset, line: 1 }), from);
    for await (const records of leadIn) intake.take(records, Date.now());
  }
  return intake.newest;
}
