import type { Schema } from '../../model/schema.js';
import type { Operator } from '../../model/stream.js';
import { blankRow, type Row } from '../../model/value.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { storedNumber } from '../../state/stored.js';
import { operator, rejectRow } from '../operator.js';
import type { StepContext } from '../step.js';
import { Group, keyPositions, type Grouping, type Groups } from './groups.js';
import type { Windows } from './windows.js';

/** Past this many groups, all are sent on, which bounds the memory of a sender. */
const MOST_GROUPS = 100_000;

export interface PartialAggregate extends Grouping {
  readonly inputSchema: Schema;
  readonly partialSchema: Schema;
  readonly windows: Windows | undefined;
  /** Whether a watermark needs every pane that it has entered, as the end of a session can lie anywhere. */
  readonly sendsOpenPanes: boolean;
  readonly inputCount: number;
  /** Writes a row's time (or 0), key and arguments. */
  readonly writeInputs: (row: Row, inputs: Row) => void;
}

/** Sums rows up by pane and key. It sends a pane on before any watermark or checkpoint that needs it. */
export function partialAggregate(
  plan: PartialAggregate,
  context: StepContext,
  evenIfEmpty = false,
): Operator {
  const { windows, writeInputs } = plan;
  const keyOf = identityAt(keyPositions(plan));
  return operator(plan.partialSchema, (output) => {
    const panes = new Map<number, Groups>();
    let groupCount = 0;

    const groupsOf = (pane: number): Groups => {
      let groups = panes.get(pane);
      if (!groups) panes.set(pane, (groups = new Map<Identity, Group>()));
      return groups;
    };
    const send = (upTo: number): void => {
      for (const [pane, groups] of panes) {
        if ((windows ? pane + windows.paneMs : Infinity) > upTo) continue;
        for (const group of groups.values()) output.row(group.partial(pane));
        groupCount -= groups.size;
        panes.delete(pane);
      }
    };

    return {
      batch(rows) {
        const inputs = blankRow(plan.inputCount);
        let pane = NaN;
        let paneEnd = NaN;
        let groups: Groups | undefined;
        let lastKey: Identity = null;
        let group: Group | undefined;
        for (const row of rows) {
          try {
            writeInputs(row, inputs);
          } catch (error) {
            rejectRow(context, plan.inputSchema, row, error);
            continue;
          }
          const time = windows ? storedNumber(inputs[0]) : 0;
          if (!groups || !(time >= pane && time < paneEnd)) {
            pane = windows ? windows.paneOf(time) : 0;
            paneEnd = windows ? pane + windows.paneMs : Infinity;
            groups = groupsOf(pane);
            group = undefined;
          }
          const key = keyOf(inputs);
          if (!group || key !== lastKey) group = groups.get((lastKey = key));
          if (!group) {
            groups.set(key, (group = new Group(plan, inputs)));
            groupCount++;
          }
          group.add(inputs);
        }
        if (groupCount > MOST_GROUPS) send(Infinity);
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
