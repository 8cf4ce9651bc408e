import { UsageError } from '../model/errors.js';
import type { Column, Schema } from '../model/schema.js';
import type { PlannedStep, Planner, PlanStep, Stream, Table } from '../operators/step.js';
import type { Scope } from '../query/check.js';
import type { Warn } from '../query/scope.js';
import type { ColumnUsage } from './column-usage.js';
import type { SourceNode, StepNode } from './plan.js';

/** How steps find what they name. Both throw a usage error for a name that is unknown. */
export interface Names {
  table(name: string): Table;
  stream(name: string): Stream;
  readonly known: Planner['names'];
}

/** Builds a plan's graph, by collecting the nodes that steps add as they are planned. */
export class GraphBuilder {
  /** In topological order: each comes after its inputs. */
  readonly steps: StepNode[] = [];
  /** By stream, the `holdsWatermark` of its step or of one before that. */
  private readonly holds = new Map<string, string | undefined>();

  constructor(
    private readonly sources: readonly SourceNode[],
    private readonly usage: ColumnUsage,
    private readonly names: Names,
  ) {}

  /**
   * Plans one step. Its first node is called `id`, and any others `id.2`, `id.3` and so on. Its expressions are
   * in the time zone of its input's first source, unless they work on a date that has another.
   */
  plan(planStep: PlanStep, input: Stream, id: string, digest: string, warn: Warn): Stream {
    let added = 0;
    const zone = this.sourcesOf(input).at(0)?.source.time.zone;
    const tables: string[] = [];
    const planner: Planner = {
      scope: (schema: Schema): Scope => ({ ...this.usage.scope(schema), zone, warn }),
      aliased: (columns: readonly Column[], alias: string) => this.usage.aliased(columns, alias),
      merged: (column, originals) => this.usage.merged(column, originals),
      table: (name) => {
        tables.push(name);
        return this.names.table(name);
      },
      stream: (name) => this.names.stream(name),
      names: this.names.known,
      requireTime: (stream, need) => {
        const hold = stream.bounded ? undefined : this.holds.get(stream.id);
        if (hold !== undefined) {
          warn(
            `${need} will stall if a key falls silent, because ${hold}, and event time cannot pass that row. ` +
              'Look back instead, with `lag` or `preceding`.',
          );
        }
        return this.requireTime(stream, need);
      },
      warn,
      add: (step) => {
        added += 1 + (step.formerly?.skippedIds ?? 0);
        return this.add(step, added === 1 ? id : `${id}.${added}`, digest, tables.splice(0));
      },
    };
    return planStep(input, planner);
  }

  private sourcesOf(stream: Stream): readonly SourceNode[] {
    const step = this.steps.find((node) => node.id === stream.id);
    const source = this.sources.find((node) => node.id === stream.id);
    // A stream that was planned elsewhere, as by an exported operator, may come from any of the sources.
    return step?.sources ?? (source ? [source] : this.sources);
  }

  private add(step: PlannedStep, id: string, digest: string, tables: readonly string[]): Stream {
    const { inputs, schema, description } = step;
    const sources = [...new Set(inputs.flatMap((input) => this.sourcesOf(input)))];
    const bounded = inputs.every((input) => input.bounded);
    const partitionKey = step.exchange ? step.exchange.outputKey : inputs[0].partitionKey;
    const stream = { id, schema, bounded, partitionKey };
    const node: StepNode = { ...stream, kind: 'step', description, digest, step, sources, tables };
    this.holds.set(id, step.holdsWatermark ?? inputs.map((input) => this.holds.get(input.id)).find(Boolean));
    this.steps.push(node);
    return node;
  }

  private requireTime(stream: Stream, need: string): number {
    const sources = this.sourcesOf(stream);
    if (stream.schema.time === undefined) {
      const untimed = sources.find(({ schema }) => schema.time === undefined);
      throw new UsageError(
        untimed
          ? `${need} needs event time. Give source \`${untimed.id}\` a \`time: { field: ... }\`.`
          : `${need} needs event time, and the rows of an \`aggregate\` with no window have none.`,
      );
    }
    const endless = sources.find(
      ({ connector, source }) => !connector.bounded && source.time.maxDelay === undefined,
    );
    if (endless) {
      throw new UsageError(
        `${need} would wait for ever, as source \`${endless.id}\` has no end. ` +
          'Say how far out of order its records can be, as in `time: { maxDelay: 1 min }`.',
      );
    }
    return stream.schema.time;
  }
}
