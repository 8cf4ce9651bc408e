import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import { blankRow, type Row } from '../../model/value.js';
import type { Identity } from '../../state/identity.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import { Group } from './groups.js';
import { groupIn, Panes, type Pane } from './panes.js';
import { VectorSums, type VectorGrouping } from './vector-sums.js';

/** Past this many groups, all are sent on, which bounds the memory of a sender. */
const MAX_GROUPS = 100_000;

export interface PartialAggregate extends VectorGrouping {
  readonly inputSchema: Schema;
  readonly partialSchema: Schema;
  /** Whether a watermark needs every pane that it has entered, as the end of a session can lie anywhere. */
  readonly sendsOpenPanes: boolean;
  /** Works out `inputs` for a row. */
  readonly writeInputs: (row: Row, inputs: Row) => void;
}

/** Sums rows up by pane and key. It sends a pane on before any watermark or checkpoint that needs it. */
export function partialAggregate(
  plan: PartialAggregate,
  context: StepContext,
  evenIfEmpty = false,
): Operator {
  const { windows, writeInputs } = plan;
  return operator(plan.partialSchema, (output) => {
    const panes = new Panes(plan, windows);
    const { keyOf } = panes;
    const sums = new VectorSums(plan, panes);

    const send = (upTo: number): void => {
      for (const pane of panes.takeUpTo(upTo)) {
        sums.settle(pane);
        for (let group = 0; group < pane.groups.size; group++)
          output.row(pane.groups.partial(group, pane.start));
      }
    };

    const addRows = (rows: readonly Row[]): void => {
      const inputs = blankRow(plan.inputs.length);
      let pane: Pane | undefined;
      let lastKey: Identity = null;
      let group = -1;
      for (const row of rows) {
        try {
          writeInputs(row, inputs);
        } catch (error) {
          rejectRow(context, plan.inputSchema, row, error);
          continue;
        }
        const time = windows ? storedNumber(inputs[0]) : 0;
        if (!pane || !(time >= pane.start && time < pane.end)) {
          pane = panes.at(time);
          group = -1;
        }
        const key = keyOf(inputs);
        if (group < 0 || key !== lastKey) group = groupIn(pane, (lastKey = key), inputs);
        pane.groups.add(group, inputs);
      }
    };

    return {
      batch(batch) {
        if (!sums.add(batch)) addRows(batch.rows());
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
