import { joined, narrowed, printCondition, type Condition } from '../query/condition.js';
import { impliedCondition, type StoredColumn } from '../query/implied.js';
import type { PlannedSource } from '../sources/plan-source.js';
import type { Plan, SourceNode, TableNode } from './plan.js';

/**
 * Predicate push-down. Tells each datastore which records it may skip: those that fail the source's `where`, and those
 * that the first filters of all its readers drop. The filters still run, so a datastore may return more.
 */
export function pushFiltersDown(plan: Plan): Plan {
  for (const node of [...plan.sources, ...plan.tables]) node.source = withFilter(plan, node);
  return plan;
}

function withFilter(plan: Plan, node: SourceNode | TableNode): PlannedSource {
  const { source, connector } = node;
  const { accepts } = connector;
  // A label with a part for each attribute can hide a value from the filter, but the datastore would test the real value.
  if (!accepts || (source.guard && connector.attributes?.length !== 0)) return source;
  const stored: StoredColumn = (position) =>
    source.stored[position] === source.schema.columns[position]
      ? source.selection.columns[position]
      : undefined;
  // With `maxDelay`, a row that a step drops still advances the watermark, and so decides which rows are late.
  const mayLookAhead = node.kind === 'source' && source.time.maxDelay === undefined;
  const wanted = joined('and', [
    source.where && impliedCondition(source.where, stored),
    mayLookAhead ? wantedBy(plan, node.id, stored) : undefined,
  ]);
  const filter = wanted && narrowed(wanted, accepts);
  const details = [...source.details];
  if (filter) details.push(`pushes down ${printCondition(filter)}`);
  if (connector.explain) details.push(connector.explain(filter));
  if (connector.partitions.length === 0)
    details.push('its columns are in the store: `explain --connect` shows all that is read and pushed down');
  return { ...source, selection: { ...source.selection, filter }, details };
}

/** A condition that holds for every row of a stream that any of its readers keeps. */
function wantedBy(plan: Plan, id: string, stored: StoredColumn): Condition | undefined {
  if (plan.sinks.some(({ inputs }) => inputs.some(({ stream }) => stream.id === id))) return undefined;
  const readers = plan.steps.filter(({ step }) => step.inputs.some((input) => input.id === id));
  return joined(
    'or',
    readers.map(
      (reader) =>
        reader.step.keeps &&
        joined('and', [impliedCondition(reader.step.keeps, stored), wantedBy(plan, reader.id, stored)]),
    ),
  );
}
