import { describeColumns, visibleColumns } from '../model/schema.js';
import type { Stream } from '../operators/step.js';
import type { Plan, SourceNode, Stage, StepNode, TableNode } from './plan.js';

/** The plan as text: tables, then each stage with its steps, sinks and shuffles. */
export function explainPlan(plan: Plan): string {
  const blocks = [
    ...plan.tables.map((table) => explainInput(table, '')),
    ...plan.stages.map((stage, index) => [`stage ${index + 1}`, ...explainStage(plan, stage)]),
    [`dead letters: ${plan.deadLetters?.description ?? 'counted, and sampled in the log'}`],
  ];
  return `${plan.name}\n\n${blocks.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function explainInput({ kind, id, description, source }: SourceNode | TableNode, indent: string): string[] {
  return [`${indent}${kind} ${id}: ${description}`, ...source.details.map((line) => `${indent}  ${line}`)];
}

function explainStage(plan: Plan, { head, steps }: Stage): string[] {
  const lines = head.kind === 'source' ? [...explainInput(head, '  '), ...explainExits(plan, head)] : [];
  let previous: string = head.id;
  for (const node of steps) {
    const [input] = node.step.inputs;
    const from = node === head || input.id === previous ? '' : ` (from ${input.id})`;
    lines.push(
      `  step ${node.id}${from}: ${node.description}`,
      ...explainGrowth(node),
      ...explainExits(plan, node),
    );
    previous = node.id;
  }
  return lines;
}

/** Tells of state that nothing ever clears. A step on updates holds each key's row until that can no longer change. */
function explainGrowth({ bounded, schema, step: { state, keepsForEver } }: StepNode): string[] {
  const holdsUpdates = state && schema.deleted !== undefined && schema.key?.length;
  const kept =
    keepsForEver ??
    (holdsUpdates && !schema.window && !schema.settlesInTime ? 'the latest update of each key' : undefined);
  return bounded || kept === undefined ? [] : [`    keeps for ever: ${kept}`];
}

function explainExits(plan: Plan, stream: Stream): string[] {
  const columns = describeColumns(
    visibleColumns(stream.schema).map((position) => stream.schema.columns[position]),
  );
  const sinks = plan.sinks
    .filter(({ inputs }) => inputs.some((input) => input.stream.id === stream.id))
    .flatMap(({ id, description }) => [`  sink ${id}: ${description}`, `    writes ${columns}`]);
  const shuffles = plan.stages.flatMap(({ head }, index) =>
    head.kind === 'step' && head.step.inputs.some(({ id }) => id === stream.id)
      ? [`  shuffle to stage ${index + 1}: ${head.step.exchange?.description ?? ''}`]
      : [],
  );
  return [...sinks, ...shuffles];
}
