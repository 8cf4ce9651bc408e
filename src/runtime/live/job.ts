import { randomUUID } from 'node:crypto';
import type { Tiles } from '../../sinks/map/view.js';
import { keyOf, type Component, type Plan } from '../../topology/plan.js';
import { resultLayout, tableLayout } from './task-sampler.js';
import type { GraphNode, Job } from './wire.js';

/** The plan, as the page draws it. */
export function jobOf(plan: Plan, tiles: Tiles | undefined): Job {
  const streamKey = ({ id }: { readonly id: string }): string =>
    keyOf({ kind: plan.steps.some((step) => step.id === id) ? 'step' : 'source', id });
  const node = (component: Component, inputs: readonly string[] = []): GraphNode => ({
    key: keyOf(component),
    kind: component.kind,
    name: component.id,
    description: component.description,
    inputs: [...new Set(inputs)],
  });
  return {
    instance: randomUUID(),
    name: plan.name,
    isShared: plan.sources.some(({ connector }) => connector.topic),
    nodes: [
      ...[...plan.sources, ...plan.tables].map((input) => node(input)),
      ...plan.steps.map((step) =>
        node(step, [
          ...step.step.inputs.map(streamKey),
          ...step.tables.map((id) => keyOf({ kind: 'table', id })),
        ]),
      ),
      ...plan.sinks.map((sink) =>
        node(
          sink,
          sink.inputs.map(({ stream }) => streamKey(stream)),
        ),
      ),
    ],
    results: plan.sinks.map((sink) => resultLayout(sink).layer),
    tables: plan.tables.map((table) => tableLayout(table).layer),
    tiles,
  };
}
