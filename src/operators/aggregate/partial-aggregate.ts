import { ReusingPool } from '../../model/buffer-pool.js';
import type { Schema } from '../../model/schema.js';
import { SelectionVector } from '../../model/selection-vector.js';
import type { Operator } from '../../model/stream.js';
import type { Projection } from '../../query/compile-batch.js';
import { operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import { Group } from './groups.js';
import { Panes } from './panes.js';
import { VectorSums, type VectorGrouping } from './vector-sums.js';

/** Past this many groups, all are sent on, which bounds the memory of a sender. */
const MAX_GROUPS = 100_000;

/** A batch is summed up before anything is sent on, so all of a thread's aggregates can share this. */
const pool = new ReusingPool();

export interface PartialAggregate extends VectorGrouping {
  readonly inputSchema: Schema;
  readonly partialSchema: Schema;
  /** Whether a watermark needs every pane that it has entered, as the end of a session can lie anywhere. */
  readonly sendsOpenPanes: boolean;
  /** Gives a column for the time (or 0), one for each part of the key, and one for each argument of an aggregate. */
  readonly computeInputs: Projection;
}

/**
 * The half of `aggregate` that runs before the shuffle. It sums rows up by pane and key, so that only partial aggregates
 * move, and sends a pane on before any watermark or checkpoint that needs it.
 */
export function partialAggregate(
  plan: PartialAggregate,
  context: StepContext,
  evenIfEmpty = false,
): Operator {
  const { windows } = plan;
  return operator(plan.partialSchema, (output) => {
    const panes = new Panes(plan, windows);
    const sums = new VectorSums(plan, panes);

    const send = (upTo: number): void => {
      for (const pane of panes.takeUpTo(upTo)) {
        sums.flush(pane);
        for (let group = 0; group < pane.groups.size; group++)
          output.row(pane.groups.partial(group, pane.start));
      }
    };

    return {
      batch(batch) {
        const selection = new SelectionVector(batch.length, pool.clear());
        const inputs = plan.computeInputs(batch, selection);
        for (const { index, error } of selection.failuresInRowOrder())
          rejectRow(context, plan.inputSchema, batch.row(index), error);
        sums.add(selection.pick(inputs));
        if (panes.groupCount > MAX_GROUPS) send(Infinity);
      },
      watermark(time) {
        send(windows && plan.sendsOpenPanes ? time + windows.paneMs - 1 : time);
        if (evenIfEmpty && time === Infinity) output.row(new Group(plan, []).partial(0));
        output.watermark(time);
      },
      checkpoint: () => send(Infinity),
    };
  });
}
