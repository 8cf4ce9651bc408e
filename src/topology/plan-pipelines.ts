import { at, placed, SpecError, UsageError } from '../model/errors.js';
import { suggest } from '../model/suggest.js';
import type { Stream, Table } from '../operators/step.js';
import { planUnionByName } from '../operators/union.js';
import type { ColumnUsage } from './column-usage.js';
import { GraphBuilder } from './graph-builder.js';
import type { Topology } from './load.js';
import type { SourceNode, StepNode, TableNode } from './plan.js';
import type { WarnAt } from './warnings.js';

export interface Pipelines {
  readonly steps: readonly StepNode[];
  /** The last stream of each pipeline. */
  readonly ends: ReadonlyMap<string, Stream>;
  /** The names of the streams, and the tables, that something reads. */
  readonly streamsRead: ReadonlySet<string>;
  readonly tablesRead: ReadonlySet<TableNode>;
}

/** Wraps an error that already has its path, so that a pipeline which reads the failed one adds no other. */
class Placed extends Error {}

/** Plans each pipeline after those that it reads. */
export function planPipelines(
  topology: Topology,
  sources: readonly SourceNode[],
  tables: readonly TableNode[],
  usage: ColumnUsage,
  warnAt: WarnAt,
): Pipelines {
  const pipelines = new Map(Object.entries(topology.settings.pipelines));
  const ends = new Map<string, Stream>();
  const streamsRead = new Set<string>();
  const tablesRead = new Set<TableNode>();
  const planning: string[] = [];
  const streamNames = [...sources.map(({ id }) => id), ...pipelines.keys()];

  const table = (name: string): Table => {
    const node = tables.find(({ id }) => id === name);
    if (!node) {
      const advice = streamNames.includes(name)
        ? 'That is a stream: list reference data under `tables`.'
        : suggest(name, Object.keys(topology.settings.tables));
      throw new UsageError(`There is no table \`${name}\`. ${advice}`);
    }
    tablesRead.add(node);
    return { name, schema: node.source.schema, rows: () => node.rows };
  };

  const stream = (name: string): Stream => {
    if (!streamNames.includes(name)) {
      throw new UsageError(`There is no source or pipeline \`${name}\`. ${suggest(name, streamNames)}`);
    }
    if (planning.includes(name)) {
      const circle = [...planning.slice(planning.indexOf(name)), name];
      throw new UsageError(`Pipelines cannot feed each other in a circle: ${circle.join(' reads ')}.`);
    }
    streamsRead.add(name);
    return sources.find(({ id }) => id === name) ?? pipeline(name);
  };

  const known = { tables: tables.map(({ id }) => id), streams: streamNames };
  const builder = new GraphBuilder(sources, usage, { table, stream, known });

  const planSteps = (name: string): Stream => {
    const { from = '', steps = [] } = pipelines.get(name) ?? {};
    const uses = new Map<string, number>();
    const taken = new Set<string>();
    const inputs = [from].flat().map((each, index, all) =>
      at(['from', ...(Array.isArray(from) ? [index] : [])], () => {
        if (all.indexOf(each) < index) throw new UsageError(`\`${each}\` is listed twice.`);
        return stream(each);
      }),
    );
    let [current] = inputs;
    if (inputs.length > 1) {
      taken.add('from');
      const warn = warnAt(['pipelines', name, 'from']);
      current = at(['from'], () =>
        builder.plan(
          (_, planner) => planUnionByName(inputs, planner),
          inputs[0],
          `${name}.from`,
          String(from),
          warn,
        ),
      );
    }
    steps.forEach(({ kind, use, name: given }, index) => {
      const count = (uses.get(kind) ?? 0) + 1;
      uses.set(kind, count);
      const stepName = given ?? (count === 1 ? kind : `${kind}${count}`);
      if (taken.has(stepName))
        throw new SpecError(`Two steps are called \`${stepName}\`.`, ['steps', index, 'name']);
      taken.add(stepName);
      const digest = `${String(from)} ${topology.digestOf(['pipelines', name, 'steps', index])}`;
      const warn = warnAt(['pipelines', name, 'steps', index, kind]);
      current = at(['steps', index, kind], () =>
        builder.plan(use, current, `${name}.${stepName}`, digest, warn),
      );
    });
    return current;
  };

  const pipeline = (name: string): Stream => {
    try {
      planning.push(name);
      const end = ends.get(name) ?? planSteps(name);
      ends.set(name, end);
      return end;
    } catch (error) {
      throw error instanceof Placed ? error : new Placed('', { cause: placed(['pipelines', name], error) });
    } finally {
      planning.pop();
    }
  };

  for (const name of pipelines.keys()) {
    if (sources.some(({ id }) => id === name)) {
      throw new SpecError(`\`${name}\` is the name of a source too. Give the pipeline another.`, [
        'pipelines',
        name,
      ]);
    }
  }
  try {
    for (const name of pipelines.keys()) pipeline(name);
  } catch (error) {
    throw error instanceof Placed ? error.cause : error;
  }
  return { steps: builder.steps, ends, streamsRead, tablesRead };
}
